"""DSCAN (Aston and Hu): the kernels that repair a SCAN structure around changed edges.

An edge changes σ only on the edges at its two ends. Links that appear and vanish there are followed by
two searches that take turns, so a merge or a split costs about twice its smaller side.
"""

from typing import NamedTuple

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s
from coterie.algorithms.graph.scan import Rule, Structure, grade_of, squared_similarity
from coterie.algorithms.graph.storage import KEY_MASK, KEY_SHIFT, NO_PAIR, Pairs, Rows, find_pair
from coterie.algorithms.kernel import kernel

# Looking a pair up costs about as much as reading this many slots of a row.
LOOKUP_COST = 16

# Places in `Search.tally`.
JOINS, NEXT_COMPONENT, ALLOWANCE, RENAMED = range(4)


class Search(NamedTuple):
    """Working space for following links. Between calls `side` is all zero."""

    side: Int8s
    queue: Int32s
    # The people whose component changed: as flags, and as a list of `tally[RENAMED]`.
    is_renamed: Bools
    renamed: Int64s
    tally: Int64s


@kernel
def adjust_common(
    rows: Rows, pairs: Pairs, edges: Int32s, change: int, common: Int32s, slot_to: Int64s
) -> None:
    """Count (+1) or discount (-1) the triangles on some edges, all of which are in the rows.

    A negative `common` hides an edge, so that a triangle with several of them is met once.
    """
    if change > 0:
        for pair in edges:
            common[pair] = -1
    for pair in edges:
        small, large = pairs.key[pair] >> KEY_SHIFT, pairs.key[pair] & KEY_MASK
        if rows.degree[small] > rows.degree[large]:
            small, large = large, small
        first, end = rows.start[large], rows.start[large] + rows.degree[large]
        look_up = rows.degree[large] > LOOKUP_COST * rows.degree[small]
        if not look_up:
            for slot in range(first, end):
                slot_to[rows.neighbour[slot]] = slot
        shared = 0
        for slot in range(rows.start[small], rows.start[small] + rows.degree[small]):
            third, closing = rows.neighbour[slot], NO_PAIR
            if look_up:
                closing = find_pair(pairs, min(third, large) << KEY_SHIFT | max(third, large))
            elif first <= slot_to[third] < end and rows.neighbour[slot_to[third]] == third:
                closing = rows.pair[slot_to[third]]
            if closing != NO_PAIR and common[closing] >= 0 and common[rows.pair[slot]] >= 0:
                common[closing] += change
                common[rows.pair[slot]] += change
                shared += 1
        common[pair] = shared if change > 0 else -1


@kernel
def regrade(
    rows: Rows,
    rule: Rule,
    found: Structure,
    people: Int64s,
    crossed: Int32s,
    flipped: Int64s,
    borders: Int64s,
) -> tuple[int, int, int]:
    """Grade these people's edges again, and list and count what else must then be looked at.

    That is the edges that `crossed` the bar of similarity, those who `flipped` to or from being a core,
    and the `borders` whose closest core may be another now.
    """
    crossings = flips = doubts = 0
    for person in people:
        was_core = found.support[person] >= rule.core
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            other, pair = rows.neighbour[slot], rows.pair[slot]
            close = squared_similarity(found.common[pair], rows.degree[person], rows.degree[other])
            before, after = found.grade[pair], grade_of(close, rule.bars)
            if not (before or after):
                continue
            support = found.support[other]
            found.grade[pair] = after
            found.support[person] += after - before
            found.support[other] += after - before
            if (before >= rule.similar) != (after >= rule.similar):
                crossed[crossings] = pair
                crossings += 1
            if (support >= rule.core) != (found.support[other] >= rule.core):
                flipped[flips] = other
                flips += 1
            elif support < rule.core:
                borders[doubts] = other
                doubts += 1
        if was_core != (found.support[person] >= rule.core):
            flipped[flips] = person
            flips += 1
    return crossings, flips, doubts


@kernel
def relink(rows: Rows, keys: Int64s, rule: Rule, found: Structure, search: Search, edges: Int32s) -> None:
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


@kernel
def _rename_smaller_side(rows: Rows, found: Structure, search: Search, a: int, b: int, join: bool) -> None:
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
        if not search.is_renamed[person]:
            search.is_renamed[person] = True
            search.renamed[tally[RENAMED]] = person
            tally[RENAMED] += 1
