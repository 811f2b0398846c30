"""Some people's history, read as a graph of ties or as a table of days. Nothing else reads the contacts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, FLIPPED, SHARES, ContactRows, unpack
from coterie.algorithms.graph.modularity import UNIT, Weighted
from coterie.algorithms.graph.storage import Rows
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch

# The factor by which a day counts in full.
FULL = 256
# How many of a person's entries are loaded ahead. A cache line holds eight.
_PREFETCHED = 24


class Links(NamedTuple):
    """The edges of the graph's `rows` whose pair is `explicit`, and how many each person has."""

    rows: Rows
    explicit: Bools
    degree: Int32s


class History(NamedTuple):
    """The contacts up to the day `today`."""

    rows: ContactRows
    links: Links
    today: int
    # By person: the greatest age at which their contacts count, or -1 for a one-off.
    reach: Int32s
    # Working space by person, which is all 0 between calls.
    place: Int32s
    # Its one element counts the entries that have been read.
    read: Int64s


@subroutine
def _first_slot(history: History, person: int, oldest: int) -> int:
    """Where the person's entries of this age or less begin."""
    rows = history.rows
    slot: int = rows.end[person]
    while slot > rows.start[person] and unpack(rows.words[slot - 1], history.today)[1] <= oldest:
        slot -= 1
    history.read[0] += rows.end[person] - slot
    return slot


@subroutine
def _prefetch_latest(history: History, people: Int32s, i: int) -> None:
    """Start to load the latest entries of someone who comes soon after `people[i]`."""
    rows, later = history.rows, people[min(i + 2 * AHEAD, len(people) - 1)]
    prefetch(rows.start, later)
    prefetch(rows.end, later)
    prefetch(history.reach, later)
    prefetch(history.links.degree, later)
    soon = people[min(i + AHEAD // 2, len(people) - 1)]
    for slot in range(rows.end[soon] - 1, max(rows.start[soon], rows.end[soon] - _PREFETCHED), -8):
        prefetch(rows.words, slot)


@subroutine
def _link_slots(links: Links, person: int) -> range:
    if not links.degree[person]:
        return range(0, 0)
    return range(links.rows.start[person], links.rows.start[person] + links.rows.degree[person])


@subroutine
def _place_of(place: Int32s, other: int, met: Int32s, count: int) -> tuple[int, int]:
    """Where a person stands among the `count` that are `met`, who may now be one more."""
    if not place[other]:
        met[count], place[other] = other, count + 1
        return count, count + 1
    return place[other] - 1, count


@kernel
def read_ties(
    history: History, people: Int32s, oldest: Int32s, factor: Int64s, least: int, most: int
) -> Weighted:
    """Row i has the ties of `people[i]`, from the contacts of ages up to `oldest[i]`.

    A tie weighs the square root of its shares of contacts, and an explicit edge adds one contact. A contact
    counts if it is within the reach of both its people.

    Parameters
    ----------
    factor
        By age, what a day counts, out of `FULL`.
    least
        The whole contacts that make a tie, with each day's rounded up.
    """
    rows, links, reach = history.rows, history.links, history.reach
    first, slots, longest = np.empty(len(people), np.int64), 0, 0
    for i, person in enumerate(people):
        _prefetch_latest(history, people, i)
        first[i] = _first_slot(history, person, min(oldest[i], reach[person]))
        length = min(rows.end[person] - first[i] + links.degree[person], len(reach))
        slots, longest = slots + length, max(longest, length)
    ties = Weighted(
        np.empty(len(people), np.int64),
        np.empty(len(people), np.int32),
        np.empty(slots, np.int32),
        np.empty(slots, np.int32),
        np.empty(len(people), np.int64),
    )
    met, shares, sent = np.empty(longest, np.int32), np.zeros(longest, np.int64), np.zeros(longest, np.int64)
    filled = 0
    for i, person in enumerate(people):
        _prefetch_latest(history, people, i)
        count = 0
        for slot in range(first[i], rows.end[person]):
            other, age, weight = unpack(rows.words[slot], history.today)
            if age <= reach[other]:
                at, count = _place_of(history.place, other, met, count)
                shares[at] += min(weight & SHARES, most) * factor[age]
                sent[at] += ((weight & SHARES) + CONTACT - 1) // CONTACT
        for slot in _link_slots(links, person):
            if links.explicit[links.rows.pair[slot]]:
                at, count = _place_of(history.place, links.rows.neighbour[slot], met, count)
                shares[at], sent[at] = shares[at] + CONTACT * FULL, least
        ties.start[i], strength = filled, 0
        for at in range(count):
            weight = int(UNIT * math.sqrt(shares[at] / (CONTACT * FULL)) + 0.5) * (sent[at] >= least)
            ties.neighbour[filled], ties.weight[filled] = met[at], weight
            filled, strength = filled + (weight > 0), strength + weight
            history.place[met[at]] = shares[at] = sent[at] = 0
        ties.degree[i], ties.strength[i] = filled - ties.start[i], strength
    return ties


@kernel
def read_days(history: History, person: int, days: int) -> tuple[Int32s, NDArray[np.uint8]]:
    """A person's correspondents but the one-offs, and by correspondent and age, their shares of a contact.

    A pair has one contact a day at most, and has one on each day that ends with its explicit edge.
    """
    rows, links, count = history.rows, history.links, 0
    first = _first_slot(history, person, days - 1)
    met = np.empty(rows.end[person] - first + links.degree[person], np.int32)
    for slot in _link_slots(links, person):
        if links.explicit[links.rows.pair[slot]]:
            _, count = _place_of(history.place, links.rows.neighbour[slot], met, count)
    linked = count
    for slot in range(first, rows.end[person]):
        other = unpack(rows.words[slot], history.today)[0]
        if history.reach[other] >= 0:
            _, count = _place_of(history.place, other, met, count)
    table = np.zeros((count, days), np.uint8)
    for at in range(linked):
        for age in range(days):
            table[at, age] = CONTACT
    for slot in range(first, rows.end[person]):
        other, age, weight = unpack(rows.words[slot], history.today)
        # Before a flip, the edge was as it is not after it.
        for earlier in range(age + 1, days if weight & FLIPPED else 0):
            table[history.place[other] - 1, earlier] ^= CONTACT
    for slot in range(first, rows.end[person]):
        other, age, weight = unpack(rows.words[slot], history.today)
        row = history.place[other] - 1
        if row >= 0:
            table[row, age] = min(table[row, age] + (weight & SHARES), CONTACT)
    for at in range(count):
        history.place[met[at]] = 0
    return met[:count], table


@kernel
def among(ties: Weighted, people: Int32s, group: Int32s, place: Int32s) -> Weighted:
    """The ties inside each `group`, between vertices that are places in `people`. Strengths stay whole.

    `ties` and `group` run beside `people`, and `place` is as in `History`.
    """
    inner = Weighted(
        np.empty_like(ties.start),
        np.empty_like(ties.degree),
        np.empty_like(ties.neighbour),
        np.empty_like(ties.weight),
        ties.strength,
    )
    for i, person in enumerate(people):
        place[person] = i + 1
    filled = 0
    for i in range(len(people)):
        inner.start[i] = filled
        for slot in range(ties.start[i], ties.start[i] + ties.degree[i]):
            other = place[ties.neighbour[slot]] - 1
            inner.neighbour[filled], inner.weight[filled] = other, ties.weight[slot]
            filled += other >= 0 and group[other] == group[i]
        inner.degree[i] = filled - inner.start[i]
    for person in people:
        place[person] = 0
    return inner
