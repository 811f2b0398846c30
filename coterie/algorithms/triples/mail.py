"""People's mail in time order, and its division into one time list for each contact."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel

# More messages than this within ±delta are a mailing, sent to one receiver at a time.
MAILING = 12


class Mail(NamedTuple):
    """One direction of everyone's mail: person p's is at `head[p]:tail[p]`, in time order."""

    head: Int64s
    tail: Int64s
    other: Int32s
    time: Int64s


class Lists(NamedTuple):
    """Room for one person's time lists: list i is `time[bound[i]:bound[i + 1]]`, shared with `contact[i]`.

    `merged` has the same times in one order, each with its list in `owner`. `slot` is by person, and is
    all zeros between calls.
    """

    contact: Int32s
    bound: Int64s
    time: Int64s
    merged: Int64s
    owner: Int32s
    slot: Int32s


def room_for_lists(messages: int, slot: Int32s) -> Lists:
    contact, owner = np.empty((2, messages + 1), np.int32)
    bound, time, merged = np.empty((3, messages + 2), np.int64)
    return Lists(contact, bound, time, merged, owner, slot)


@kernel
def split(other: Int32s, time: Int64s, start: int, stop: int, least: int, lists: Lists) -> int:
    """Fill `lists` with the lists in `start:stop` that have `least` messages, and return their number."""
    contact, bound, times, merged, owner, slot = lists
    count = 0
    for i in range(start, stop):
        contact[count] = other[i]
        slot[other[i]] += 1
        count += slot[other[i]] == least

    # A long list's slot now becomes its number, negated. Its bound moves from its start to its end.
    bound[0] = bound[1] = 0
    for index in range(count):
        bound[index + 2] = bound[index + 1] + slot[contact[index]]
        slot[contact[index]] = -1 - index
    kept = 0
    for i in range(start, stop):
        index = -1 - slot[other[i]]
        merged[kept], owner[kept] = time[i], index
        kept += index >= 0
    for i in range(kept):
        times[bound[owner[i] + 1]] = merged[i]
        bound[owner[i] + 1] += 1
    for i in range(start, stop):
        slot[other[i]] = 0
    return count


@kernel
def personal(sent: Mail, start: int, stop: int, delta: int, other: Int32s, time: Int64s) -> int:
    """Copy out the messages that are neither a mail to several people nor in a mailing; return how many."""
    times = sent.time
    kept = 0
    left = right = start
    for i in range(start, stop):
        while times[left] < times[i] - delta:
            left += 1
        while right < stop and times[right] <= times[i] + delta:
            right += 1
        shared = (i > start and times[i - 1] == times[i]) or (i + 1 < stop and times[i + 1] == times[i])
        other[kept], time[kept] = sent.other[i], times[i]
        kept += not shared and right - left <= MAILING
    return kept
