"""The contact memory read as graphs and as daily series. These two passes are most of a large review.

An entry counts if its age is within the `span` of both its people. Indices are cast to unsigned, which
spares Numba's test for negative ones.

Examples
--------
Two people who had four contacts yesterday and one today. A pair counts once a day in `past`.

>>> rows = ContactRows(np.int64([0, 2]), np.int64([2, 4]), np.int32([1, 1, 0, 0]), np.uint16([6, 7] * 2),
...                    np.uint16([4 * CONTACT, CONTACT] * 2), today=7)
>>> [int(graph.strength[0]) for graph in weigh(rows, np.int32([1, 1]), np.int64([FULL, 0]), 0)]
[36, 23, 16]
>>> tally(rows, np.int32([1, 1]), np.int32([0, 1]), np.int32([0]), np.int32([0]), np.int32([[1, 0]]), 2)[0]
array([[64, 64],
       [ 0,  0],
       [ 0,  0]])
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, EXPLICIT, SHARES, ContactRows, age_of
from coterie.algorithms.graph.modularity import UNIT, Weighted
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.threads import in_parallel

# The factor by which a day counts in full.
FULL = 256
# The sums that are kept for each pair. `_SENT` has each day's shares rounded up to whole contacts.
_WHOLE, _PAST, _RECENT, _SENT = range(4)


class Graphs(NamedTuple):
    """Edges weigh the square root of their contacts."""

    # All the shares, and one contact for each of today's explicit edges.
    whole: Weighted
    # A pair counts once a day at most, as the messages of one thread are not separate evidence.
    past: Weighted
    # The same, with older days counting less.
    recent: Weighted


def weigh(rows: ContactRows, span: Int32s, factor: Int64s, least: int) -> Graphs:
    """The three graphs, in one pass.

    Parameters
    ----------
    factor
        By age, what a day counts in `recent`, out of `FULL`. It is longer than any span.
    least
        The shares that a pair needs in `whole`, with each day's rounded up to whole contacts.
    """
    people, entries = len(span), rows.end - rows.start
    # One spare slot a row, as an edge is written before it is known to be kept.
    room = np.minimum(entries, people) + 1
    start, slots = room.cumsum() - room, int(room.sum())

    def blank() -> Weighted:
        neighbour, weight = np.empty((2, slots), np.int32)
        return Weighted(start.copy(), np.empty(people, np.int32), neighbour, weight, np.empty_like(start))

    graphs = Graphs(blank(), blank(), blank())

    def stretch(first: int, end: int) -> None:
        _weigh(rows, span, factor, least, graphs, *_scratch(people), np.arange(first, end), True)

    in_parallel(stretch, entries)
    return graphs


def reweigh(
    rows: ContactRows, span: Int32s, factor: Int64s, least: int, graphs: Graphs, shortened: Int64s
) -> None:
    """Correct `weigh`'s graphs in place, now that the spans of some people are shorter. No row can grow."""
    past, stale = graphs.past, np.zeros(len(span), np.bool_)
    stale[shortened] = True
    for first, degree in zip(past.start[shortened].tolist(), past.degree[shortened].tolist(), strict=True):
        stale[past.neighbour[first : first + degree]] = True
    _weigh(rows, span, factor, least, graphs, *_scratch(len(span)), np.flatnonzero(stale), False)


def _scratch(people: int) -> tuple[Int32s, Int32s]:
    return np.zeros((people, 4), np.int32), np.empty(people + 1, np.int32)


@kernel
def _weigh(
    rows: ContactRows,
    span: Int32s,
    factor: Int64s,
    least: int,
    graphs: Graphs,
    sums: Int32s,
    met: Int32s,
    people: Int64s,
    pack: bool,
) -> None:
    """With `pack`, the people are consecutive, and each row begins right after the last one's spare slot."""
    for person in people:
        others = met[: _add_up(rows, span, factor, least, person, sums, met)]
        for kind in range(_SENT):
            graph = graphs[kind]
            if pack and person > people[0]:
                graph.start[person] = graph.start[person - 1] + graph.degree[person - 1] + 1
            _write_row(graph, person, others, sums, kind, least * (kind == _WHOLE))
        for other in others:
            for kind in range(_SENT + 1):
                sums[np.uint32(other), kind] = 0


@subroutine
def _add_up(
    rows: ContactRows, span: Int32s, factor: Int64s, least: int, person: int, sums: Int32s, met: Int32s
) -> int:
    """Sum a person's entries by pair. Lists the other people in `met`, and counts them."""
    count, oldest = 0, span[person]
    for slot in range(np.uint64(rows.start[person]), np.uint64(rows.end[person])):
        age, other, held = age_of(rows, slot), np.uint32(rows.other[slot]), np.int64(rows.weight[slot])
        if age <= oldest and age <= span[other]:
            shares = (held & SHARES) + max(CONTACT, least) * (held >= EXPLICIT and age == 0)
            met[np.uint32(count)] = other
            count += sums[other, _PAST] == 0
            sums[other, _WHOLE] += shares
            sums[other, _PAST] += min(held, CONTACT)
            sums[other, _RECENT] += min(held, CONTACT) * factor[np.uint32(age)]
            sums[other, _SENT] += (shares + CONTACT - 1) & -CONTACT
    return count


@subroutine
def _write_row(graph: Weighted, person: int, others: Int32s, sums: Int32s, kind: int, least: int) -> None:
    filled, strength = graph.start[person], 0
    scale = 1 / (CONTACT * FULL if kind == _RECENT else CONTACT)
    for other in others:
        root = int(UNIT * math.sqrt(sums[np.uint32(other), kind] * scale) + 0.5)
        root *= sums[np.uint32(other), _SENT] >= least
        graph.neighbour[np.uint64(filled)], graph.weight[np.uint64(filled)] = other, root
        filled, strength = filled + (root > 0), strength + root
    graph.degree[person], graph.strength[person] = filled - graph.start[person], strength


def tally(
    rows: ContactRows, span: Int32s, label: Int32s, people: Int32s, line: Int32s, targets: Int32s, days: int
) -> Int64s:
    """Daily series of contacts, counted as in `Graphs.past`: by line, kind and day, with today last.

    The contacts of `people[i]` count in `line[i]`. They are of kind 0 or 1 if the other person has the
    line's first or second target as their label, and otherwise of kind 2. Rising `people` are read fastest.
    """
    series = np.zeros((len(targets), 3, days), np.int64)
    entries = np.bincount(line, rows.end[people] - rows.start[people], len(targets))
    in_parallel(partial(_tally, rows, span, label, people, line, targets, series), entries)
    return series


@kernel
def _tally(
    rows: ContactRows,
    span: Int32s,
    label: Int32s,
    people: Int32s,
    line: Int32s,
    targets: Int32s,
    series: Int64s,
    first_line: int,
    end_line: int,
) -> None:
    today = series.shape[2] - 1
    for i in range(len(people)):
        if not first_line <= line[i] < end_line:
            continue
        person, own = people[i], np.uint32(line[i])
        first, second, oldest = targets[own, 0], targets[own, 1], min(span[person], today)
        for slot in range(np.uint64(rows.start[person]), np.uint64(rows.end[person])):
            age, other = age_of(rows, slot), np.uint32(rows.other[slot])
            if age <= oldest and age <= span[other]:
                kind = 2 - 2 * (label[other] == first) - ((label[other] == second) & (second != first))
                series[own, np.uint32(kind), np.uint32(today - age)] += min(
                    np.int64(rows.weight[slot]), CONTACT
                )
