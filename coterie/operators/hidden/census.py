"""All the triples of a finished set of messages, counted at once."""

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.null_model import synthetic_traffic, threshold
from coterie.algorithms.triples.shift_test import shift_test
from coterie.algorithms.triples.survey import CHAIN, COUNT, KIND, SIBLING, Rules, survey
from coterie.config.hidden import TripleSettings
from coterie.state.timelists import Mailboxes
from coterie.state.window import Messages


def count_triples(messages: Messages, people: int, settings: TripleSettings, min_count: int) -> Int64s:
    """The table, in `survey`'s columns, of the triples that reach `min_count`. Times are not negative."""
    received, sent = Mailboxes(), Mailboxes()
    received.append(messages.receiver, messages.sender, messages.time, people)
    sent.append(messages.sender, messages.receiver, messages.time, people)
    delays = (settings.tau_min, settings.tau_max, settings.delta)
    rules = Rules(*delays, min_count, settings.max_contacts, floor=0)
    known, tally = np.zeros((0, 6), np.int64), np.zeros((people, 2), np.int32)
    return survey(
        np.arange(people), received.mail, sent.mail, 0, 0, rules, shift_test(1, *delays), known, tally
    )[0]


def synthetic_thresholds(messages: Messages, people: int, settings: TripleSettings) -> tuple[int, int]:
    """The paper's κ for chains and for siblings. The draws depend on the order of the messages alone."""
    if len(messages.time) < 2:
        return 0, 0
    random = np.random.default_rng(len(messages.time))
    chains, siblings = [], []
    for _ in range(settings.synthetic_sets):
        table = count_triples(Messages(*synthetic_traffic(*messages, random)), people, settings, 1)
        chains.append(np.bincount(table[table[:, KIND] == CHAIN, COUNT]))
        siblings.append(np.bincount(table[table[:, KIND] == SIBLING, COUNT]))
    by_maximum = settings.significance == "synthetic-max"
    return threshold(chains, by_maximum), threshold(siblings, by_maximum)
