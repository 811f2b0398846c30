"""People's mail in time order, and its division into one time list for each contact."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.kernel import kernel

# A message is in a mailing, sent to one receiver at a time, if this many lie within delta on one side of it.
MAILING = 6


class Mail(NamedTuple):
    """One direction of everyone's mail: person p's is at `head[p]:tail[p]`, in time order."""

    head: Int64s
    tail: Int64s
    other: Int32s
    time: Int64s


class Lists(NamedTuple):
    """Room for one person's time lists: list i is `time[bound[i]:bound[i + 1]]`, shared with `contact[i]`."""

    contact: Int32s
    bound: Int64s
    time: Int64s


def room_for_lists(messages: int) -> Lists:
    return Lists(np.empty(messages + 1, np.int32), *np.empty((2, messages + 2), np.int64))


@kernel
def count_lists(other: Int32s, least: int, slot: Int32s) -> int:
    """How many contacts have `least` messages. `slot` is scratch by person, all zeros between calls."""
    count = 0
    for contact in other:
        slot[contact] += 1
        count += slot[contact] == least
    for contact in other:
        slot[contact] = 0
    return count


@kernel
def split(other: Int32s, time: Int64s, least: int, slot: Int32s, lists: Lists) -> int:
    """Fill `lists` with the lists that have `least` messages, and return their number."""
    contacts, bound, times = lists
    count = 0
    for contact in other:
        contacts[count] = contact
        slot[contact] += 1
        count += slot[contact] == least

    # A long list's slot turns from its length into its next free place, counted down from -1.
    bound[0] = 0
    for index in range(count):
        bound[index + 1] = bound[index] + slot[contacts[index]]
        slot[contacts[index]] = -1 - bound[index]
    spare = bound[count]
    for i, contact in enumerate(other):
        place = slot[contact]
        times[-1 - place if place < 0 else spare] = time[i]
        slot[contact] = place - (place < 0)
    for contact in other:
        slot[contact] = 0
    return count


@kernel
def personal(other: Int32s, time: Int64s, delta: int, kept_other: Int32s, kept_time: Int64s) -> int:
    """Copy out the messages that are neither a mail to several people nor in a mailing; return how many."""
    kept = 0
    for i in range(len(time)):
        shared = (i > 0 and time[i - 1] == time[i]) or (i + 1 < len(time) and time[i + 1] == time[i])
        ahead = i + MAILING < len(time) and time[i + MAILING] <= time[i] + delta
        behind = i >= MAILING and time[i - MAILING] >= time[i] - delta
        kept_other[kept], kept_time[kept] = other[i], time[i]
        kept += not (shared or ahead or behind)
    return kept
