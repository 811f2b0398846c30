"""What a shard tells the graph of a step: how each pair's traffic changed."""

import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, SHARES, shares_of
from coterie.algorithms.graph.pairs import pair_keys
from coterie.config.settings import Settings
from coterie.state.batch import ContactShares, PairChanges, used_names
from coterie.state.memory.contacts import period_of
from coterie.state.memory.window import Messages, Slide
from coterie.state.people import People


class PairCounter:
    """Turns each slide of a shard's window into changes of pair counts, and new messages into contacts."""

    def __init__(self, settings: Settings, people: People) -> None:
        self._people, self._period = people, period_of(settings.window)
        self._tells_contacts = settings.communities.method == "refined"

    def changes(self, slide: Slide, owned: Bools | None) -> PairChanges:
        """The changes that the messages of the `owned` senders make.

        `owned` is None for the only shard, in the coordinator's process. Nothing then crosses a network, so
        the rows of a pair are not added up.
        """
        sender = np.concatenate((slide.arrived.sender, slide.expired.sender))
        receiver = np.concatenate((slide.arrived.receiver, slide.expired.receiver))
        change = np.ones(len(sender), np.int32)
        change[len(slide.arrived.sender) :] = -1
        contacts = self._contacts(slide.arrived, owned) if self._tells_contacts else None
        if owned is None:
            return PairChanges(self._people.names, sender, receiver, change, contacts)
        mine = owned[sender]
        return PairChanges(self._people.names, *_add_up(sender[mine], receiver[mine], change[mine]), contacts)

    def _contacts(self, arrived: Messages, owned: Bools | None) -> ContactShares:
        share = shares_of(arrived.sender, arrived.time, self._people.capacity)
        if owned is None:
            return ContactShares(self._people.names, *arrived, share)
        mine = owned[arrived.sender]
        a, b, time = arrived.sender[mine], arrived.receiver[mine], arrived.time[mine]
        return ContactShares(self._people.names, *_by_day(a, b, time, share[mine], self._period))


def _by_day(
    a: Int32s, b: Int32s, time: Int64s, share: Int32s, period: int
) -> tuple[Int32s, Int32s, Int64s, Int32s]:
    """One row for each pair and day, or more where its shares would not fit an entry."""
    key, day = pair_keys(a, b), time // period
    order = np.lexsort((key, day))
    is_first = np.ones(len(order), np.bool_)
    is_first[1:] = (np.diff(key[order]) != 0) | (np.diff(day[order]) != 0)
    is_first[:: SHARES // CONTACT] = True
    first = order[is_first]
    return (
        a[first],
        b[first],
        time[first],
        np.add.reduceat(share[order], is_first.nonzero()[0], dtype=np.int32),
    )


def by_name(changes: PairChanges) -> PairChanges:
    """With copies of just the names that are used, which a sweep cannot blank."""
    names, a, b = used_names(changes.names, changes.a, changes.b)
    if contacts := changes.contacts:
        used, first, second = used_names(contacts.names, contacts.a, contacts.b)
        contacts = contacts._replace(names=list(used), a=first, b=second)
    return PairChanges(list(names), a, b, changes.messages, contacts)


def _add_up(a: Int32s, b: Int32s, change: Int32s) -> tuple[Int32s, Int32s, Int32s]:
    """One row for each pair whose count changed, so that less crosses the network."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    _, first, pair = np.unique(low.astype(np.int64) << 32 | high, return_index=True, return_inverse=True)
    total = np.bincount(pair, change, len(first)).astype(np.int32)
    changed = first[total != 0]
    return low[changed], high[changed], total[total != 0]
