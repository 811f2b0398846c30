"""The paper's threshold κ for a window, from a count of all the triples in synthetic traffic."""

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.triples.null_model import synthetic_traffic, threshold
from coterie.algorithms.triples.shift_test import shift_test
from coterie.algorithms.triples.survey import (
    CHAIN,
    COUNT,
    KIND,
    NO_TRIPLES,
    SIBLING,
    SurveyRules,
    survey,
)
from coterie.algorithms.triples.tally import MailChange, retally
from coterie.config.sections.hidden import TripleSettings
from coterie.state.memory.timelists import Mailboxes
from coterie.state.memory.window import Messages


def _count_triples(messages: Messages, people: int, settings: TripleSettings) -> Int64s:
    """The table, in `survey`'s columns, of the triples that occur. Times are not negative."""
    received, sent = Mailboxes(), Mailboxes()
    received.append(messages.receiver, messages.sender, messages.time, people)
    sent.append(messages.sender, messages.receiver, messages.time, people)
    delays = (settings.tau_min, settings.tau_max, settings.delta)
    rules = SurveyRules(*delays, min_count=1, max_contacts=settings.max_contacts, floor=0)
    everyone, tally, nobody = np.arange(people), np.zeros((people, 2), np.int32), messages.sender[:0]
    ins, outs = (
        MailChange(received.mail, messages.receiver, nobody),
        MailChange(sent.mail, messages.sender, nobody),
    )
    retally(ins, outs, 1, settings.max_contacts, tally, np.zeros(3, np.int64))
    return survey(everyone, received.mail, sent.mail, 0, rules, shift_test(1, *delays), NO_TRIPLES, tally)


def synthetic_thresholds(messages: Messages, people: int, settings: TripleSettings) -> tuple[int, int]:
    """The paper's κ for chains and for siblings. The draws depend on the order of the messages alone."""
    if len(messages.time) < 2:
        return 0, 0
    random = np.random.default_rng(len(messages.time))
    chains, siblings = [], []
    for _ in range(settings.synthetic_sets):
        table = _count_triples(Messages(*synthetic_traffic(*messages, random)), people, settings)
        chains.append(np.bincount(table[table[:, KIND] == CHAIN, COUNT]))
        siblings.append(np.bincount(table[table[:, KIND] == SIBLING, COUNT]))
    by_maximum = settings.significance == "synthetic-max"
    return threshold(chains, by_maximum), threshold(siblings, by_maximum)
