"""Counts each person's long time lists, received and sent, and from them the triples that could be tested.

A list is long if it has `least` messages. The number of tests sets the threshold of significance.

>>> three = MailChange(Mail.of([(0, 1), (0, 2), (0, 3)]), np.int32([0, 0, 0]), np.int32([]))
>>> tally = np.zeros((1, 2), np.int32)
>>> _ = retally(three, three, least=3, most=9, tally=tally, totals=np.zeros(3, np.int64))
>>> tally.tolist()
[[1, 1]]
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int8s, Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine
from coterie.algorithms.prefetch import AHEAD, prefetch
from coterie.algorithms.triples.mail import Mail

# The columns of the tally by centre.
IN, OUT = 0, 1
# The places of the totals: the chains and siblings that could be tested, and the crowded people.
_CHAINS, _SIBLINGS, _CROWDED = range(3)
# What a step did to a person: nothing, changed their mail, added mail that they sent, or brought their
# long lists back under the limit of a crowded person.
UNTOUCHED, TOUCHED, HAS_SENT, EASED = range(4)
# With more changed messages than this, recounting a whole mailbox is faster than following each.
_FEW = 6


class MailChange(NamedTuple):
    """One direction of a step's change, with the owner of each message that `arrived` or is `expiring`.

    `mail` already holds the first kind, and still holds the second.
    """

    mail: Mail
    arrived: Int32s
    expiring: Int32s


@kernel
def retally(
    received: MailChange, sent: MailChange, least: int, most: int, tally: Int32s, totals: Int64s
) -> Int8s:
    """Bring the tally of lists of `least` messages, and its totals, to the end of the step.

    A person with more than `most` lists either way is crowded. Returns what the step did to each person.
    """
    people = len(tally)
    effect, slot = np.zeros(people, np.int8), np.zeros(people, np.int32)
    came, going = np.zeros((people, 2), np.int32), np.zeros((people, 2), np.int32)
    _count_change(received, TOUCHED, came[:, IN], going[:, IN], effect)
    _count_change(sent, HAS_SENT, came[:, OUT], going[:, OUT], effect)
    touched, count = np.empty(people, np.int32), 0
    for person in range(people):
        touched[count] = person
        count += effect[person] != UNTOUCHED
    for place in range(count):
        person, coming = touched[place], touched[min(place + AHEAD, count - 1)]
        _prefetch_contacts(received.mail, coming, came[coming, IN] + going[coming, IN])
        _prefetch_contacts(sent.mail, coming, came[coming, OUT] + going[coming, OUT])
        was_crowded = _add(tally[person, IN], tally[person, OUT], most, -1, totals)
        _recount(received.mail, person, came[person, IN], going[person, IN], least, slot, tally[:, IN])
        _recount(sent.mail, person, came[person, OUT], going[person, OUT], least, slot, tally[:, OUT])
        if not _add(tally[person, IN], tally[person, OUT], most, 1, totals) and was_crowded:
            effect[person] = EASED
    return effect


@subroutine
def _count_change(change: MailChange, arrival: int, came: Int32s, going: Int32s, effect: Int8s) -> None:
    for person in change.arrived:
        came[person] += 1
        effect[person] = arrival
    for person in change.expiring:
        going[person] += 1
        effect[person] = max(effect[person], TOUCHED)


@subroutine
def _prefetch_contacts(mail: Mail, person: int, changes: int) -> None:
    if changes:
        prefetch(mail.other, mail.head[person])
        prefetch(mail.other, mail.tail[person] - 1)


@subroutine
def _recount(mail: Mail, person: int, new: int, old: int, least: int, slot: Int32s, lists: Int32s) -> None:
    """Update a person's count of `lists`, as the last `new` messages come and the first `old` go."""
    if new + old > _FEW:
        lists[person] = _count_lists(mail.other[mail.head[person] + old : mail.tail[person]], least, slot)
    elif new or old:
        lists[person] += _lists_gained(mail.other[mail.head[person] : mail.tail[person]], new, old, least)


@subroutine
def _add(ins: int, outs: int, most: int, sign: int, totals: Int64s) -> bool:
    """Add one centre to the totals, or take it away. Returns whether it is crowded."""
    if max(ins, outs) > most:
        totals[_CROWDED] += sign
        return True
    totals[_CHAINS] += sign * ins * outs
    totals[_SIBLINGS] += sign * outs * (outs - 1) // 2
    return False


@subroutine
def _count_lists(other: Int32s, least: int, slot: Int32s) -> int:
    """How many contacts have `least` messages. `slot` is scratch by person, all zeros between calls."""
    count = 0
    for contact in other:
        slot[np.uint32(contact)] += 1
        count += slot[np.uint32(contact)] == least
    for contact in other:
        slot[np.uint32(contact)] = 0
    return count


@subroutine
def _lists_gained(other: Int32s, new: int, old: int, least: int) -> int:
    """The change in `_count_lists`, a message at a time."""
    gained = 0
    for i in range(len(other) - new, len(other)):
        gained += _occurrences(other[: i + 1], other[i]) == least
    for i in range(old):
        gained -= _occurrences(other[i:], other[i]) == least
    return gained


@subroutine
def _occurrences(other: Int32s, contact: int) -> int:
    count = np.int32(0)
    for i in range(len(other)):
        count = np.int32(count + (other[i] == contact))
    return int(count)
