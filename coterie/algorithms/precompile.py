"""Compiles the kernels that a job needs late, which are half of a first start.

It is run as a module, on a second core, while the job compiles those that it needs first. Each is called
on next to no data, with the types that the job will give it.
"""

import gc

import numpy as np

from coterie.algorithms.changes import change_point
from coterie.algorithms.changes.change_point import Criteria, Lines, find_changes
from coterie.algorithms.changes.contacts import ContactRows
from coterie.algorithms.changes.reading import History, Links
from coterie.algorithms.changes.ties import find_cuts, find_groups
from coterie.algorithms.coloring.individual import Costs
from coterie.algorithms.coloring.model import Observations, Scorer
from coterie.algorithms.graph import dscan
from coterie.algorithms.graph.modularity import Weighted
from coterie.algorithms.graph.pairs import Edits, Pairs
from coterie.algorithms.graph.scan import ScanRule, Structure
from coterie.algorithms.graph.storage import Rows
from coterie.algorithms.graph.triangles import adjust_common
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.algorithms.triples.crossover import WEEK, crossover_test, find_hits, weigh
from coterie.algorithms.triples.direction import direction_votes
from coterie.algorithms.triples.following import followers
from coterie.algorithms.triples.mail import Mail
from coterie.algorithms.triples.pairing import pairing_strength
from coterie.algorithms.triples.rhythm import patience
from coterie.algorithms.triples.screening import ScreenRules, screen
from coterie.algorithms.triples.shift_test import judge_chain, shift_test
from coterie.algorithms.triples.survey import NO_TRIPLES, SurveyRules, survey
from coterie.algorithms.triples.tally import MailChange, retally

_INT64S, _INT32S, _BOOLS = np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.bool_)
_MAIL, _DELAYS = Mail.of([]), Delays(1, 2, 1)


def precompile() -> None:
    """In the order in which a job comes to need them."""
    _count_triples()
    Scorer(Observations(np.zeros((1, 1), np.int32)), Costs(1, 1, 1, 1)).cost(np.zeros(1, np.int32))
    _repair_clusters()
    _examine_suspects()
    _judge_triples()


def _count_triples() -> None:
    change, tally = MailChange(_MAIL, _INT32S, _INT32S), np.zeros((0, 2), np.int32)
    retally(change, change, 1, 1, tally, np.zeros(3, np.int64))
    survey(
        _INT64S,
        _MAIL,
        _MAIL,
        0,
        SurveyRules(*_DELAYS, 1, 1, 1),
        shift_test(WEEK, *_DELAYS),
        NO_TRIPLES,
        tally,
    )
    direction_votes(_INT64S, _MAIL, _MAIL)


def _repair_clusters() -> None:
    rows, rule, roll = Rows(_INT64S, *[_INT32S] * 3), ScanRule(np.ones(1), 1, 1), dscan.empty_roll(0)
    found = Structure(_INT32S, np.zeros(0, np.int8), _BOOLS, _INT32S, _INT32S, _INT32S, _BOOLS)
    search = dscan.RepairSearch(found.grade, np.zeros((2, 0), np.int32), np.zeros(3, np.int64), roll)
    adjust_common(rows, Pairs(_INT32S, _INT32S, _INT64S), _INT32S, 1, _INT32S, _INT32S)
    dscan.withdraw(rule, found, Edits(_INT32S, _INT64S, *[_INT32S] * 4), roll, roll)
    dscan.relink(rows, _INT64S, rule, found, search, dscan.regrade(rows, rule, found, roll, roll))
    dscan.reassign(rows, _INT32S, rule, found, roll, roll, roll)


def _examine_suspects() -> None:
    links = Links(Rows(_INT64S, *[_INT32S] * 3), _BOOLS, _INT32S)
    history = History(ContactRows(*[_INT64S] * 4), links, 0, _INT32S, _INT32S, _INT64S)
    ties = Weighted(_INT64S, _INT32S, _INT32S, _INT32S, _INT64S)
    lines = Lines(_INT64S, _INT32S, _INT32S, _INT32S, np.zeros((0, 2), np.int32))
    days = change_point.Days.of(_INT64S, np.zeros(0), _INT32S)
    find_changes(history, days, lines, _INT32S, Criteria(1.0, False, 1.0))
    find_cuts(ties, np.zeros(1, np.int64), np.zeros(0), 1.0, 1)
    find_groups(ties, _INT32S, 1)


def _judge_triples() -> None:
    test, crossover, weight = shift_test(WEEK, *_DELAYS), crossover_test(1, 2), np.ones(28)
    judge_chain(_INT64S, _INT64S, test, 1, 1)
    followers(_INT64S, _INT64S, _INT64S, _BOOLS, test.forward, test.null, 1, 1)
    tree_mine([-1], [_INT64S], _DELAYS)
    screen(_MAIL, _MAIL, 0, ScreenRules(1, 1, 1), crossover, weight)
    weigh(_INT64S, _INT64S, crossover, weight, 0)
    pairing_strength(_INT64S, _INT64S, 1, 2, WEEK)
    patience(_INT64S, np.zeros(0))
    find_hits(_INT64S, _INT64S, crossover, 0)


if __name__ == "__main__":
    # The compiler makes many objects, which need not be looked over so often.
    gc.set_threshold(100_000)
    precompile()
