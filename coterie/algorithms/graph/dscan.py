"""DSCAN: the kernels that repair a SCAN structure around changed edges.

An edge changes σ only on the edges at its two ends. Links that appear and vanish there are followed by
two searches that take turns, so a merge or a split costs about twice its smaller side.

A repair is `withdraw`, `regrade`, `relink` and `reassign`, in that order.

Aston and Hu, "Community Detection in Dynamic Social Networks", 2014.

>>> from coterie import DynamicScan
>>> live = DynamicScan([("a", "b"), ("b", "c"), ("a", "c")], epsilon=0.9)
>>> live.update(removed=[("a", "c")])
>>> live.roles().outliers
['a', 'b', 'c']
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s
from coterie.algorithms.graph.pairs import KEY_MASK, KEY_SHIFT, Edits
from coterie.algorithms.graph.scan import (
    ScanRule,
    Structure,
    assign_clusters,
    grade_of,
    mark_hubs,
    squared_similarity,
)
from coterie.algorithms.graph.storage import Rows
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import prefetch, prefetch_row

# Places in `RepairSearch.tally`.
JOINS, NEXT_COMPONENT, ALLOWANCE = range(3)


class Roll(NamedTuple):
    """A set of people: as flags, and as a list whose length stands in its last place."""

    has: Bools
    listed: Int64s


class RepairSearch(NamedTuple):
    """Working space for following links. Between steps `side` is all zero, and the roll is empty."""

    side: Int8s
    queue: Int32s
    tally: Int64s
    # The people whose component changed.
    renamed: Roll


def empty_roll(people: int) -> Roll:
    return Roll(np.zeros(people, np.bool_), np.zeros(people + 2, np.int64))


@subroutine
def _enrol(roll: Roll, person: int) -> None:
    roll.listed[roll.listed[-1]] = person
    roll.listed[-1] += not roll.has[person]
    roll.has[person] = True


@kernel
def _members(roll: Roll) -> Int64s:
    return roll.listed[: roll.listed[-1]]


@kernel
def _drain(roll: Roll) -> Int64s:
    """Empty the roll. What it held is valid until the next person is enrolled."""
    members = _members(roll)
    for person in members:
        roll.has[person] = False
    roll.listed[-1] = 0
    return members


@kernel
def withdraw(rule: ScanRule, found: Structure, edits: Edits, doubtful: Roll, flipped: Roll) -> None:
    """Take the removed edges' grades away. Enrols the ends of all that come or go, and those now no core."""
    for i in range(len(edits.pair)):
        if edits.before[i] and edits.after[i]:
            continue
        for person in (edits.key[i] >> KEY_SHIFT, edits.key[i] & KEY_MASK):
            _enrol(doubtful, person)
            support = found.support[person]
            found.support[person] -= found.grade[edits.pair[i]]
            if found.support[person] < rule.core <= support:
                _enrol(flipped, person)
        found.grade[edits.pair[i]] = 0


@kernel
def regrade(rows: Rows, rule: ScanRule, found: Structure, doubtful: Roll, flipped: Roll) -> Int32s:
    """Grade the doubtful people's edges again, and return the edges whose links may have to change.

    Those who become or cease to be cores are `flipped`. Borders whose closest core may be another now
    become doubtful too.
    """
    people = _members(doubtful)
    crossed, crossings = np.empty(_slots(rows, people), np.int32), 0
    for i in range(len(people)):
        if i + 2 < len(people):
            _expect_grades(rows, found, people[i + 1], people[i + 2])
        crossings += _regrade_row(rows, rule, found, people[i], doubtful, flipped, crossed[crossings:])

    edges = np.empty(crossings + _slots(rows, _members(flipped)), np.int32)
    for i in range(crossings):
        edges[i] = crossed[i]
    for person in _members(flipped):
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            edges[crossings] = rows.pair[slot]
            crossings += 1
    return edges


@subroutine
def _expect_grades(rows: Rows, found: Structure, soon: int, later: int) -> None:
    prefetch_row(rows.neighbour, rows.pair, rows.start[later], rows.degree[later])
    for slot in range(rows.start[soon], rows.start[soon] + rows.degree[soon]):
        prefetch(found.common, rows.pair[slot])
        prefetch(found.grade, rows.pair[slot])


@subroutine
def _regrade_row(
    rows: Rows, rule: ScanRule, found: Structure, person: int, doubtful: Roll, flipped: Roll, crossed: Int32s
) -> int:
    """Lists in `crossed` the person's edges that become or cease to be similar, and counts them."""
    was_core, crossings = found.support[person] >= rule.core, 0
    for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
        other, pair = rows.neighbour[slot], rows.pair[slot]
        close = squared_similarity(found.common[pair], rows.degree[person], rows.degree[other])
        before, after = found.grade[pair], grade_of(close, rule.bars)
        support = found.support[other]
        if before != after:
            found.grade[pair] = after
            found.support[person] += after - before
            found.support[other] += after - before
            crossed[crossings] = pair
            crossings += (before >= rule.similar) != (after >= rule.similar)
            if (support >= rule.core) != (found.support[other] >= rule.core):
                _enrol(flipped, other)
        if (support < rule.core) & (before + after > 0):
            _enrol(doubtful, other)
    if was_core != (found.support[person] >= rule.core):
        _enrol(flipped, person)
    return crossings


@subroutine
def _slots(rows: Rows, people: Int64s) -> int:
    total = 0
    for person in people:
        total += rows.degree[person]
    return total


@kernel
def reassign(
    rows: Rows, rank: Int32s, rule: ScanRule, found: Structure, doubtful: Roll, flipped: Roll, renamed: Roll
) -> None:
    """Bring clusters and hubs up to date with the links, and empty the rolls."""
    for person in _drain(flipped):
        _enrol(renamed, person)
    for person in _drain(renamed):
        _enrol(doubtful, person)
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            if found.grade[rows.pair[slot]] >= rule.similar:
                _enrol(doubtful, rows.neighbour[slot])
    people = _members(doubtful).copy()
    for person in people:
        prefetch_row(rows.neighbour, rows.pair, rows.start[person], rows.degree[person])
    for person in people[: assign_clusters(rows, rank, rule, found, people)]:
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            _enrol(doubtful, rows.neighbour[slot])
    mark_hubs(rows, found, _drain(doubtful))


@kernel
def relink(
    rows: Rows, keys: Int64s, rule: ScanRule, found: Structure, search: RepairSearch, edges: Int32s
) -> None:
    """Make the links that these edges should be, then break those that they should not.

    In that order, a cluster that loses one bridge and gains another is not renamed twice. Gives up when
    the searches have read more slots than `tally[ALLOWANCE]`.
    """
    for link in (True, False):
        for pair in edges:
            if found.linked[pair] == link or search.tally[ALLOWANCE] < 0:
                continue
            a, b = keys[pair] >> KEY_SHIFT, keys[pair] & KEY_MASK
            if link == (
                found.grade[pair] >= rule.similar and min(found.support[a], found.support[b]) >= rule.core
            ):
                found.linked[pair] = False
                if not link or found.component[a] != found.component[b]:
                    _rename_smaller_side(rows, found, search, a, b, link)
                found.linked[pair] = link


@subroutine
def _rename_smaller_side(
    rows: Rows, found: Structure, search: RepairSearch, a: int, b: int, join: bool
) -> None:
    """Unless links connect a and b, give the smaller side the other's component, or a new one."""
    side, queue, tally = search.side, search.queue, search.tally
    queue[0, 0], queue[1, 0], side[a], side[b] = a, b, 1, 2
    # The side whose turn it is has `done` of its `size` people searched; the waiting side's are swapped in.
    turn, done, size, work = 0, 0, 1, 0
    waiting_done, waiting_size, waiting_work = 0, 1, 0
    met = False
    while done < size and not met:
        person = queue[turn, done]
        done += 1
        work += rows.degree[person]
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            other = rows.neighbour[slot]
            if found.linked[rows.pair[slot]] and side[other] != turn + 1:
                if side[other]:
                    met = True
                    break
                side[other] = turn + 1
                queue[turn, size] = other
                size += 1
        if done < size and work > waiting_work:
            turn = 1 - turn
            done, size, work, waiting_done, waiting_size, waiting_work = (
                waiting_done, waiting_size, waiting_work, done, size, work
            )  # fmt: skip

    tally[ALLOWANCE] -= work + waiting_work
    for i in range(size):
        side[queue[turn, i]] = 0
    for i in range(waiting_size):
        side[queue[1 - turn, i]] = 0
    if met:
        return
    tally[JOINS] += 1 if join else -1
    tally[NEXT_COMPONENT] += 1
    component = found.component[queue[1 - turn, 0]] if join else tally[NEXT_COMPONENT]
    for i in range(size):
        person = queue[turn, i]
        found.component[person] = component
        _enrol(search.renamed, person)
