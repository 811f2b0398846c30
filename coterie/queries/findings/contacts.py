"""Messages counted as the review counts them: in contacts, of which a pair has one a day at most."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from coterie.algorithms.arrays import Int64s, grown
from coterie.algorithms.changes.contacts import CONTACT, ONE_OFF
from coterie.operators.communities.refined.sums import FIRST_DAYS
from coterie.queries.findings.memory import memory_days
from coterie.queries.stored.network import per_person
from coterie.queries.stored.records import Records, Step
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE


def pair_keys(records: Records) -> Int64s:
    """A number for each row's two people, whichever of them wrote."""
    a, b = records.batch.sender, records.batch.receiver
    keys: Int64s = np.minimum(a, b).astype(np.int64) * len(records.batch.names) + np.maximum(a, b)
    return keys


def contacts_by_day(records: Records, days: range, length: int) -> Int64s:
    """In shares of a contact. `days` are counted from the Unix epoch."""
    day = records.batch.time // length - days.start
    mail = (records.batch.kind == MESSAGE) & (day >= 0) & (day < len(days))
    keys, entry = np.unique((pair_keys(records) * len(days) + day)[mail], return_inverse=True)
    contacts = np.minimum(np.bincount(entry, records.share[mail], len(keys)), CONTACT)
    return np.bincount(keys % max(len(days), 1), contacts, len(days)).astype(np.int64)


def without_one_offs(state: StoredState, people: list[str], start: int, end: int) -> list[str]:
    """Those with more than two contacts in `[start, end)`, or with an edge delta."""
    records, length = state.records(start, end, people), state.day
    batch, days = records.batch, (end - start) // length + 2
    keys = pair_keys(records) * days + batch.time // length - start // length
    _, first, entry = np.unique(keys, return_index=True, return_inverse=True)
    contacts = np.minimum(np.bincount(entry, records.share), CONTACT).astype(np.int64)
    contacts[entry[batch.kind != MESSAGE]] = ONE_OFF + 1
    each = per_person(len(batch.names), batch.sender[first], batch.receiver[first], contacts)
    regular = {batch.names[person] for person in np.flatnonzero(each > ONE_OFF).tolist()}
    return [person for person in people if person in regular]


def whole_log_by_day(state: StoredState, days: range) -> Int64s:
    """Each day's shares of contacts in the whole log, without those who were one-off correspondents then."""
    length, remembered = state.day, memory_days(state)
    # Who is a one-off on a day depends on the whole memory before it. The cache's key is the start of that
    # memory, so that a total is dropped when retention removes records that it was counted from.
    kept, keys = state.of_days, [(day - remembered + 1) * length for day in days]
    missing = [day for day, key in zip(days, keys, strict=True) if key not in kept]
    found = dict(_totals(state, missing[0], missing[-1])) if missing else {}
    totals = [found[day] if day in found else kept[key] for day, key in zip(days, keys, strict=True)]
    closed = state.times[-1] // length
    kept.update((key, total) for day, key, total in zip(days, keys, totals, strict=True) if day < closed)
    return np.array(totals, np.int64)


def _totals(state: StoredState, first: int, last: int) -> Iterable[tuple[int, int]]:
    length, remembered = state.day, memory_days(state)
    began = (state.times[0] - 1) // length if state.first_seq == 1 else first - remembered
    memory: deque[tuple[Int64s, Int64s]] = deque()
    each = np.zeros(0, np.int64)
    for day in range(first - remembered + 1, last + 1):
        ends, contacts = _pairs_of(state.numbered(day * length, (day + 1) * length))
        each = grown(each, int(ends.max(initial=0)) + 1)
        memory.append((ends, contacts))
        each += np.bincount(ends.ravel(), np.tile(contacts, 2), len(each)).astype(np.int64)
        if len(memory) > remembered:
            old_ends, old = memory.popleft()
            each -= np.bincount(old_ends.ravel(), np.tile(old, 2), len(each)).astype(np.int64)
        if day >= first:
            least = 0 if day - began < FIRST_DAYS else ONE_OFF
            yield day, int(contacts[each[ends].min(axis=0) > least].sum())


def _pairs_of(steps: list[Step]) -> tuple[Int64s, Int64s]:
    """One day's pairs, as two rows of people, and their shares of a contact."""
    keys, shares = [np.zeros(0, np.int64)], [np.zeros(0, np.int8)]
    for a, b, _, kind, share in steps:
        keys.append((np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))[kind == MESSAGE])
        shares.append(share[kind == MESSAGE])
    pairs, pair = np.unique(np.concatenate(keys), return_inverse=True)
    contacts = np.minimum(np.bincount(pair, np.concatenate(shares), len(pairs)), CONTACT).astype(np.int64)
    return np.stack((pairs >> 32, pairs & 0xFFFFFFFF)), contacts
