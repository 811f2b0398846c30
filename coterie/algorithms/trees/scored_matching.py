"""The matching of two time lists that has the greatest total score, with or without crossings.

Without: M(i, j) = max(M(i−1, j−1) + f(sⱼ − tᵢ), M(i−1, j), M(i, j−1)), the paper's Match-Causality.
With: the Hungarian method. Both visit only the pairs whose delay is allowed, a band of the n × m table,
and both add whole numbers, so they are exact.

Goldberg, Hayvanovych, Magdon-Ismail and Wallace, section 6.3.

>>> first, second = np.array([0, 4]), np.array([5, 10])
>>> squared = lambda x: x * x
>>> best_matching(first, second, 0, 10, squared).pairs.tolist()
[[0, 10]]
>>> best_matching(first, second, 0, 10, squared, crossing=True).pairs.tolist()
[[0, 10], [4, 5]]
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import INFINITY, Bools, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.trees.delay_scores import DelayScore
from coterie.errors import UsageError

# Allowed pairs in one matching. Each takes about 40 bytes while it is scored.
MOST_PAIRS = 20_000_000

_UNIT = 10**9


class Matching(NamedTuple):
    """`pairs` has a row of two times for each match, in the first list's order."""

    score: float
    pairs: Int64s


class _Band(NamedTuple):
    """Row i may take columns `left[i] <= j < right[i]`, for `weight[offset[i] + j]`. Neither bound falls."""

    left: Int64s
    right: Int64s
    offset: Int64s
    weight: Int64s


class _Assignment(NamedTuple):
    """`row_dual[i] + column_dual[j]` is at least their weight, and equals it where they are matched.

    The unmatched have the partner -1 and the dual 0.
    """

    column: Int64s
    row: Int64s
    row_dual: Int64s
    column_dual: Int64s
    # By column, for one search.
    distance: Int64s
    via: Int64s
    settled: Bools


def best_matching(
    first: Int64s, second: Int64s, low: int, high: int, score: DelayScore, *, crossing: bool = False
) -> Matching:
    """Match two sorted lists, where second − first is from `low` to `high`.

    A negative `low` is for siblings, whose score is that of the delay either way round.
    """
    left, right = second.searchsorted(first + low), second.searchsorted(first + high, "right")
    widths = right - left
    if (allowed := int(widths.sum())) > MOST_PAIRS:
        raise UsageError(
            f"{allowed:,} pairs of messages could match, and at most {MOST_PAIRS:,} can be scored: "
            "narrow triples.tau_max or triples.delta, or give a shorter log"
        )
    offset = widths.cumsum() - right
    delay = np.abs(second[np.arange(allowed) - offset.repeat(widths)] - first.repeat(widths))
    shortest = max(low, 0)
    scores = np.asarray(score((delay - shortest) / max(high - shortest, 1)))
    if scores.shape != delay.shape or not ((scores >= 0) & (scores <= 1)).all():
        raise UsageError("a delay score must give one number from 0 to 1 for each delay")
    band = _Band(left, right, offset, np.rint(scores * float(_UNIT)).astype(np.int64))

    column = (_hungarian if crossing else _non_crossing)(band, len(second))
    row = np.flatnonzero(column >= 0)
    total = int(band.weight[offset[row] + column[row]].sum())
    return Matching(round(total / _UNIT, 6), np.column_stack((first[row], second[column[row]])))


@kernel
def _non_crossing(band: _Band, columns: int) -> Int64s:
    """Each row's column, or -1."""
    rows = len(band.left)
    # The best total of the rows so far over the first j columns, and that matching's last pair.
    best = np.zeros(columns + 1, np.int64)
    last = np.full(columns + 1, -1, np.int64)
    before = np.empty(len(band.weight), np.int64)
    filled = 0
    for i in range(rows):
        for j in range(filled, band.right[i]):
            best[j + 1], last[j + 1] = best[j], last[j]
        filled = band.right[i]
        # From the right, so that best[j] does not use this row yet.
        for j in range(band.right[i] - 1, band.left[i] - 1, -1):
            pair = band.offset[i] + j
            if best[j] + band.weight[pair] > best[j + 1]:
                before[pair] = last[j]
                best[j + 1], last[j + 1] = best[j] + band.weight[pair], pair
        for j in range(band.left[i], band.right[i]):
            if best[j] > best[j + 1]:
                best[j + 1], last[j + 1] = best[j], last[j]

    column = np.full(rows, -1, np.int64)
    pair = last[filled]
    for i in range(rows - 1, -1, -1):
        if pair >= band.offset[i] + band.left[i]:
            column[i] = pair - band.offset[i]
            pair = before[pair]
    return column


@kernel
def _hungarian(band: _Band, columns: int) -> Int64s:
    """Each row's column, or -1. Rows join one at a time, each by the cheapest chain of displacements.

    SciPy's solver needs the whole table, which two busy lists make too large.
    """
    rows = len(band.left)
    column, row = np.full(rows, -1, np.int64), np.full(columns, -1, np.int64)
    row_dual, column_dual = np.zeros(rows, np.int64), np.zeros(columns, np.int64)
    distance, via = np.full(columns, INFINITY, np.int64), np.empty(columns, np.int64)
    held = _Assignment(column, row, row_dual, column_dual, distance, via, np.zeros(columns, np.bool_))
    for new in range(rows):
        for j in range(band.left[new], band.right[new]):
            row_dual[new] = max(row_dual[new], band.weight[band.offset[new] + j] - column_dual[j])
        cost, loser, end, left = _cheapest_chain(band, held, new)
        _update_duals(held, new, cost, left, band.right[new])
        if loser >= 0:
            column[loser] = -1
        while end >= 0:
            i = row[end] = via[end]
            column[i], end = end, column[i]
    return column


@subroutine
def _cheapest_chain(band: _Band, held: _Assignment, new: int) -> tuple[int, int, int, int]:
    """Dijkstra's search: the cost, the row left unmatched or -1, the last column, and the leftmost seen."""
    i, reached, left = new, 0, band.left[new]
    cost, loser, end = INFINITY, -1, -1
    while True:
        if reached + held.row_dual[i] < cost:
            cost, loser, end = reached + held.row_dual[i], i, held.column[i]
        left = min(left, band.left[i])
        for j in range(band.left[i], band.right[i]):
            through = reached + held.row_dual[i] + held.column_dual[j] - band.weight[band.offset[i] + j]
            if through < held.distance[j]:
                held.distance[j], held.via[j] = through, i
                if held.row[j] < 0 and through < cost:
                    cost, loser, end = through, -1, j
        reached, nearest = cost, -1
        for j in range(left, band.right[new]):
            if not held.settled[j] and held.distance[j] < reached:
                reached, nearest = held.distance[j], j
        if nearest < 0:
            return cost, loser, end, left
        held.settled[nearest] = True
        i = held.row[nearest]


@subroutine
def _update_duals(held: _Assignment, new: int, cost: int, left: int, right: int) -> None:
    """Make the chain's edges tight, and clear the search."""
    held.row_dual[new] -= cost
    for j in range(left, right):
        if held.settled[j]:
            held.column_dual[j] += cost - held.distance[j]
            held.row_dual[held.row[j]] -= cost - held.distance[j]
        held.distance[j], held.settled[j] = INFINITY, False
