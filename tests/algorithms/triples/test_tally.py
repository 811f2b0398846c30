from collections import Counter

import numpy as np
import pytest

from coterie.algorithms.triples.tally import EASED, MailChange, retally
from coterie.state.memory.timelists import Mailboxes

PEOPLE, MOST = 12, 4


@pytest.mark.parametrize("least", [1, 3])
def test_the_tally_equals_a_recount_whether_few_messages_change_or_many(least):
    random, received, sent = np.random.default_rng(least), Mailboxes(), Mailboxes()
    tally, totals = np.zeros((PEOPLE, 2), np.int32), np.zeros(3, np.int64)
    window, crowded = np.zeros((2, 0), np.int32), np.zeros(PEOPLE, np.bool_)
    for step, load in enumerate(random.choice([0, 3, 20, 400], 120, p=[0.2, 0.35, 0.35, 0.1])):
        sender, receiver = arrived = random.integers(PEOPLE, size=(2, load)).astype(np.int32)
        going = window.shape[1] // random.choice([2, 3, 30])
        expired, window = window[:, :going].copy(), np.hstack((window[:, going:], arrived))
        received.append(receiver, sender, np.full(load, step), PEOPLE)
        sent.append(sender, receiver, np.full(load, step), PEOPLE)
        ins, outs = MailChange(received.mail, receiver, expired[1]), MailChange(sent.mail, sender, expired[0])
        effect = retally(ins, outs, least, MOST, tally, totals)
        received.expire(expired[1])
        sent.expire(expired[0])

        recount = np.zeros_like(tally)
        for (a, b), messages in Counter(zip(*window.tolist(), strict=True)).items():
            recount[[b, a], [0, 1]] += messages >= least
        were_crowded, crowded = crowded, recount.max(axis=1) > MOST
        long_ins, long_outs = recount[~crowded].T
        assert (tally == recount).all()
        assert totals.tolist() == [long_ins @ long_outs, long_outs @ (long_outs - 1) // 2, crowded.sum()]
        assert ((effect == EASED) == (were_crowded & ~crowded)).all()
