"""Addresses and numbers that may be one person's: one falls silent as the other appears with its contacts."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Int64s
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE, Batch
from coterie.times import DISTANT_FUTURE, DISTANT_PAST, format_time

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_OVERLAP, _LEAST_SHARED = 0.5, 5
_NEWCOMERS_AT_ONCE = 1000

Records = Callable[[], Iterable[Batch]]


class Successor(Struct):
    """`old` was last active at `until`, and `new` first seen at `since`.

    `shared` of the `old_contacts` before are among the `new_contacts` after. `overlap` is the Bhattacharyya
    coefficient of how the two spread their messages over contacts: 1 if alike, and 0 with none in common.
    """

    old: str
    new: str
    since: str
    overlap: float
    until: str
    shared: int
    old_contacts: int
    new_contacts: int


class _Lives(NamedTuple):
    """By person. Someone who never sent has `DISTANT_PAST` as `last_sent`."""

    first: Int64s
    last: Int64s
    last_sent: Int64s


def stored_successors(state: StoredState) -> list[Successor]:
    def records() -> Iterable[Batch]:
        return state.history.records(state.times[0] - state.window, state.times[-1])

    return state.cached("successors", lambda: find_successors(records, state.window))


def find_successors(records: Records, window: int) -> list[Successor]:
    """The proposals, the strongest first, with nobody twice on one side. `records` is called twice.

    The new one appears at most a window after the old one's last message, or a quarter of one before it.
    The log must show a quarter of a window without the new one, and half a window without the old one.
    Contacts are compared over two windows on each side.
    """
    numbers: dict[str, int] = {}
    lives = _lives(_numbered(records(), numbers), numbers)
    if not numbers:
        return []
    names = list(numbers)
    # Mail still arrives at a dead address, so the last message sent may also mark the end.
    silences = [lives.last, np.where(lives.last_sent < lives.last, lives.last_sent, DISTANT_PAST)]
    silences = [np.where(time <= lives.last.max() - window // 2, time, DISTANT_PAST) for time in silences]
    arrival = np.where(lives.first >= lives.first.min() + window // 4, lives.first, DISTANT_PAST)
    # An empty span for those who are no candidates.
    spans = [(np.where(end > DISTANT_PAST, end, 0) - 2 * window, end) for end in silences]
    spans.append((arrival, np.where(arrival > DISTANT_PAST, arrival + 2 * window, DISTANT_PAST)))
    *olds, new = _profiles(_numbered(records(), numbers), spans)
    proposals = [
        Successor(names[a], names[b], format_time(arrival[b]), overlap, format_time(silence[a]), *contacts)
        for old, silence in zip(olds, silences, strict=True)
        for a, b, overlap, contacts in _alike(old, new, silence, arrival, window)
        if lives.first[a] < arrival[b] and silence[a] < lives.last[b]
    ]
    proposals.sort(key=lambda one: (-one.overlap, one.old, one.new, one.until))
    return list(_one_to_one(proposals))


def _numbered(batches: Iterable[Batch], numbers: dict[str, int]) -> Iterator[tuple[Int64s, Int64s, Int64s]]:
    for batch in batches:
        batch = batch.take((batch.kind == MESSAGE) & (batch.sender != batch.receiver)).compact()
        number = np.array([numbers.setdefault(name, len(numbers)) for name in batch.names], np.int64)
        yield number[batch.sender], number[batch.receiver], batch.time


def _lives(messages: Iterable[tuple[Int64s, Int64s, Int64s]], numbers: dict[str, int]) -> _Lives:
    first = last = last_sent = np.zeros(0, np.int64)
    for sender, receiver, time in messages:
        more = (0, len(numbers) - len(first))
        first = np.pad(first, more, constant_values=DISTANT_FUTURE)
        last, last_sent = (np.pad(column, more, constant_values=DISTANT_PAST) for column in (last, last_sent))
        np.maximum.at(last_sent, sender, time)
        for person in (sender, receiver):
            np.minimum.at(first, person, time)
            np.maximum.at(last, person, time)
    return _Lives(first, last, last_sent)


def _profiles(
    messages: Iterable[tuple[Int64s, Int64s, Int64s]], spans: list[tuple[Int64s, Int64s]]
) -> list["csr_array"]:
    """For each kind of span, the root of each person's share of messages with each contact during theirs."""
    from scipy.sparse import csr_array

    people = len(spans[0][0])
    keys: list[list[Int64s]] = [[] for _ in spans]
    for sender, receiver, time in messages:
        for person, contact in ((sender, receiver), (receiver, sender)):
            for kept, (start, end) in zip(keys, spans, strict=True):
                inside = (start[person] <= time) & (time <= end[person])
                kept.append(person[inside] * people + contact[inside])
    profiles = []
    for kept in keys:
        pairs, counts = np.unique(np.concatenate(kept), return_counts=True)
        person, contact = np.divmod(pairs, people)
        share = counts / np.bincount(person, counts, people)[person]
        enough = np.bincount(person, minlength=people)[person] >= _LEAST_SHARED
        profiles.append(
            csr_array((np.sqrt(share[enough]), (person[enough], contact[enough])), (people, people))
        )
    return profiles


def _alike(
    old: "csr_array", new: "csr_array", silence: Int64s, arrival: Int64s, window: int
) -> Iterator[tuple[int, int, float, tuple[int, int, int]]]:
    """The pairs that meet in time and in contacts, with the overlap, and the shared, old and new contacts."""
    newcomers, by_contact = np.flatnonzero(np.diff(new.indptr)), old.T.tocsr()
    for at in range(0, len(newcomers), _NEWCOMERS_AT_ONCE):
        some = newcomers[at : at + _NEWCOMERS_AT_ONCE]
        overlaps = (new[some] @ by_contact).tocoo()
        olds, news, overlap = overlaps.col, some[overlaps.row], overlaps.data.round(3)
        gap = arrival[news] - silence[olds]
        for i in np.flatnonzero((overlap >= _LEAST_OVERLAP) & (-window // 4 <= gap) & (gap <= window)):
            a, b = int(olds[i]), int(news[i])
            before, after = (
                side.indices[side.indptr[n] : side.indptr[n + 1]] for side, n in ((old, a), (new, b))
            )
            if (shared := len(np.intersect1d(before, after))) >= _LEAST_SHARED:
                yield a, b, float(overlap[i]), (shared, len(before), len(after))


def _one_to_one(proposals: list[Successor]) -> Iterator[Successor]:
    olds, news = set(), set()
    for proposal in proposals:
        if proposal.old not in olds and proposal.new not in news:
            olds.add(proposal.old)
            news.add(proposal.new)
            yield proposal
