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
def regrade(rows: Rows, rule: Rule, found: Structure, people: Int64s, seen: Bools, shaken: Int64s) -> int:
    """Grade these people's edges again. Lists the far ends of those that changed, and counts them."""
    count = 0
    for person in people:
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            other, pair = rows.neighbour[slot], rows.pair[slot]
            close = squared_similarity(found.common[pair], rows.degree[person], rows.degree[other])
            change = grade_of(close, rule.bars) - found.grade[pair]
            if change:
                found.grade[pair] += change
                found.support[person] += change
                found.support[other] += change
                if not seen[other]:
                    seen[other] = True
                    shaken[count] = other
                    count += 1
    return count


@kernel
def relink(rows: Rows, rule: Rule, found: Structure, search: Search, people: Int64s, link: bool) -> None:
    """Make the links that these people lack, or break those that they should not have.

    Gives up when the searches have read more slots than `tally[ALLOWANCE]`.
    """
    for person in people:
        for slot in range(rows.start[person], rows.start[person] + rows.degree[person]):
            other, pair = rows.neighbour[slot], rows.pair[slot]
            if found.linked[pair] == link:
                continue
            cores = min(found.support[person], found.support[other]) >= rule.core
            if (cores and found.grade[pair] >= rule.similar) != link:
                continue
            if search.tally[ALLOWANCE] < 0:
                return
            found.linked[pair] = False
            if not link or found.component[person] != found.component[other]:
                _rename_smaller_side(rows, found, search, person, other, link)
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
