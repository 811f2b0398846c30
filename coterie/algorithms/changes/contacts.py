"""Each person's contacts, day by day.

A mail to k people is 1/k of a contact with each of them. A "day" is the memory's period, which is shorter
under a short window. An entry's age is the number of days before the last one. Weights are whole numbers,
so that no sum depends on the order of its terms.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch

# One whole contact. The share of a mail to more than twice as many people rounds to nothing.
CONTACT = 64
# An entry's weight holds the day's shares, and in its top bit whether the pair's explicit edge came or went.
SHARES, FLIPPED = 0x7FFF, 0x8000
# Someone with no more contacts than this in the memory is a one-off, who has no say in where teams lie.
ONE_OFF = 2 * CONTACT
_DAY_MASK = 0xFFFF


class Entries(NamedTuple):
    """One day's pairs, each once, with their weights."""

    a: Int32s
    b: Int32s
    weight: Int32s


class ContactRows(NamedTuple):
    """Person v's entries, oldest first, are `words[start[v] : end[v]]`.

    An entry stands at both its people. It is one word: the other person, the day modulo 2¹⁶, and the weight.
    `contacts` adds up what each person's entries are `worth`.
    """

    start: Int64s
    end: Int64s
    contacts: Int64s
    words: Int64s


@subroutine
def unpack(word: int, today: int) -> tuple[int, int, int]:
    """An entry's other person, age and weight."""
    return word >> 32, (today - (word >> 16)) & _DAY_MASK, word & (SHARES | FLIPPED)


@subroutine
def worth(weight: int) -> int:
    """A pair has one contact a day at most. An explicit edge is declared, so its people are no one-offs."""
    return ONE_OFF + 1 if weight & FLIPPED else min(weight, CONTACT)


@kernel
def shares_of(sender: Int32s, time: Int64s, people: int) -> Int32s:
    """Each message's share of its mail: the sender's messages of that instant. Times are sorted.

    >>> shares_of(np.int32([0, 1, 0, 0]), np.int64([5, 5, 5, 6]), 2)
    array([32, 64, 32, 64], dtype=int32)
    """
    shares, receivers, first = np.empty(len(time), np.int32), np.zeros(people, np.int32), 0
    for last in range(len(time)):
        receivers[sender[last]] += 1
        if last + 1 == len(time) or time[last + 1] != time[last]:
            for i in range(first, last + 1):
                shares[i] = (2 * CONTACT + receivers[sender[i]]) // (2 * receivers[sender[i]])
            for i in range(first, last + 1):
                receivers[sender[i]] = 0
            first = last + 1
    return shares


def by_pair(a: Int32s, b: Int32s, weight: Int32s) -> Entries:
    """Add up each pair's rows. Two flips of an explicit edge cancel, and a pair left with nothing is dropped.

    >>> [column.tolist() for column in by_pair(*np.int32([[0, 1, 1, 2], [1, 0, 2, 1], [9, 7, 32768, 32768]]))]
    [[0], [1], [16]]
    """
    key = np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)
    return _add_up(key, weight, key.argsort())


@kernel
def _add_up(key: Int64s, weight: Int32s, order: Int64s) -> Entries:
    a, b, summed = np.empty(len(key), np.int32), np.empty(len(key), np.int32), np.empty(len(key), np.int32)
    count = shares = flipped = 0
    for place, row in enumerate(order):
        shares, flipped = min(shares + (weight[row] & SHARES), SHARES), flipped ^ (weight[row] & FLIPPED)
        if place + 1 == len(order) or key[order[place + 1]] != key[row]:
            a[count], b[count], summed[count] = key[row] >> 32, key[row] & 0xFFFFFFFF, shares | flipped
            count += (shares | flipped) != 0
            shares = flipped = 0
    return Entries(a[:count], b[:count], summed[:count])


@kernel
def append(rows: ContactRows, entries: Entries, day: int) -> None:
    """Write each of a day's entries at both its people, whose rows must have room."""
    count = len(entries.a)
    for own, others in ((entries.a, entries.b), (entries.b, entries.a)):
        for i in range(count):
            for column in (rows.end, rows.contacts):
                prefetch(column, own[min(i + 4 * AHEAD, count - 1)])
            prefetch(rows.words, rows.end[own[min(i + 2 * AHEAD, count - 1)]])
            word = np.int64(others[i]) << 32 | (day & _DAY_MASK) << 16 | entries.weight[i]
            rows.words[rows.end[own[i]]] = word
            rows.end[own[i]] += 1
            rows.contacts[own[i]] += worth(entries.weight[i])


@kernel
def retract(rows: ContactRows, entries: Entries) -> None:
    """Undo the last `append`."""
    for i in range(len(entries.a)):
        for person in (entries.a[i], entries.b[i]):
            rows.end[person] -= 1
            rows.contacts[person] -= worth(entries.weight[i])


@kernel
def expire(rows: ContactRows, people: Int32s, today: int, days: int) -> None:
    """Drop these people's entries of this age or more."""
    for i, person in enumerate(people):
        prefetch(rows.words, rows.start[people[min(i + 2 * AHEAD, len(people) - 1)]])
        while rows.start[person] < rows.end[person]:
            _, age, weight = unpack(rows.words[rows.start[person]], today)
            if age < days:
                break
            rows.start[person] += 1
            rows.contacts[person] -= worth(weight)
