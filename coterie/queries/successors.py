"""Addresses and numbers that may be one person's: one goes quiet as the other takes up its contacts."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Bools, Floats, Int64s
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.codec import decode_event
from coterie.queries.lifetimes import Lifetimes, Messages, Moments
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE, Batch
from coterie.state.people import People
from coterie.stream.replay import replay_batches
from coterie.times import DAY, format_time

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_OVERLAP, _LEAST_SHARED = 0.5, 5
# Far more people become busier than appear, so a new one who had been seen before must be more alike.
_LEAST_OVERLAP_IF_SEEN = 0.7
# Busy people seldom stop and start within days of each other by chance, so they need be less alike. That
# matters just after a change, when the new one has not reached most of the contacts yet.
_LEAST_OVERLAP_IF_PROMPT, _LEAST_SHARED_IF_PROMPT = 0.25, 3
_PROMPT, _BUSY_MESSAGES, _BUSY_DAILY = 3 * DAY, 10, 5
# The rounds in which any shared contact makes a guess, so that people who changed together are found.
_GUESSES = 3
# The old one's messages after it stopped and the new one's before it started, as a share of the old one's in
# its last two windows. More than this is a holiday or a change of job, and not a change of address.
_MOST_STRAYS = 0.25
# These bound the memory and the work where everyone shares a contact.
_STARTS_AT_ONCE, _STOPS_FOR_EACH = 1000, 20

Records = Callable[[], Iterable[Batch]]


class Successor(Struct):
    """`old` stopped, or nearly, at `until`, and `new` started at `since`.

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


class _Side:
    """Gathers the messages in the `span` up to each stop, with a `sign` of -1, or from each start, with 1."""

    def __init__(self, moments: Moments, sign: int, span: int, people: int) -> None:
        self.person, self._time = moments
        self.strays = np.zeros(len(self.person), np.int64)
        """For each moment, the person's messages on the other side of it, in the whole log."""
        self._sign, self._span, self._people = sign, span, people
        self._bounds = self.person.searchsorted(np.arange(people + 1))
        self._nearest = np.full(len(self.person), span)
        self._distances = np.zeros(len(self.person))
        self._keys: list[Int64s] = []

    def add(self, person: Int64s, contact: Int64s, time: Int64s) -> None:
        # One row for each message and each moment of its person.
        count = self._bounds[person + 1] - self._bounds[person]
        row = np.repeat(np.arange(len(person)), count)
        moment = (self._bounds[person + 1] - count.cumsum())[row] + np.arange(len(row))
        distance = self._sign * (time[row] - self._time[moment])
        inside = (distance >= 0) & (distance <= self._span)
        np.add.at(self.strays, moment[distance < 0], 1)
        np.minimum.at(self._nearest, moment[inside], distance[inside])
        np.add.at(self._distances, moment[inside], distance[inside])
        self._keys.append(moment[inside] * self._people + contact[row[inside]])

    @property
    def time(self) -> Int64s:
        """For each moment, the time of the nearest message in its span. An event gives only the day."""
        time: Int64s = self._time + self._sign * self._nearest
        return time

    def mean_time(self, counts: Int64s) -> Floats:
        """For each moment, the mean time of its messages, of which there are `counts`."""
        mean: Floats = self._time + self._sign * self._distances / np.maximum(counts, 1)
        return mean

    def is_busy(self, counts: Int64s) -> Bools:
        """For each moment, whether its messages are many and frequent.

        Evenly spread messages cover twice the time to their mean, however much of the span the log has.
        """
        days = 2 * np.abs(self.mean_time(counts) - self.time) / DAY
        busy: Bools = counts >= np.maximum(_BUSY_MESSAGES, _BUSY_DAILY * days)
        return busy

    def messages(self) -> "csr_array":
        """The counts, with a row for each moment and a column for each contact."""
        from scipy.sparse import csr_array

        keys, counts = np.unique(np.concatenate(self._keys), return_counts=True)
        return csr_array((counts, np.divmod(keys, self._people)), (len(self.person), self._people))


class _Pairing:
    """Pairs stops with starts that are close in time and alike in contacts."""

    def __init__(self, old: _Side, new: _Side, lives: Lifetimes, people: People, window: int) -> None:
        self._old, self._new, self._window = old, new, window
        self._people, self._names = people, people.names
        self._before, self._after = old.messages(), new.messages()
        self._until, self._since = old.time, new.time
        old_counts, new_counts = self._before.sum(axis=1), self._after.sum(axis=1)
        self._old_mean, self._new_mean = old.mean_time(old_counts), new.mean_time(new_counts)
        self._old_busy, self._new_busy = old.is_busy(old_counts), new.is_busy(new_counts)
        # The stops in order of name, for breaking ties.
        self._rank = (
            np.array([self._names[one] for one in old.person], object).argsort(kind="stable").argsort()
        )
        # Mail may go on arriving at a dead address, so it is no stray if the address never sends again.
        strays = np.where(self._until < lives.last_sent[old.person], old.strays, 0)
        self._strays_left = _MOST_STRAYS * old_counts - strays

    def proposals(self) -> list[Successor]:
        """People who change together lose each other as contacts, so the pairs are found in rounds.

        Each round takes the pairs of the round before for one person each. The first rounds guess from any
        shared contact. The rest drop the guesses that fail, until no proposal rests on one.
        """
        same: set[tuple[str, str]] = set()
        for _ in range(_GUESSES):
            same = {(one.old, one.new) for one in _one_to_one(self._alike(same, guessing=True))}
        while True:
            proposals = _one_to_one(self._alike(same, guessing=False))
            if same <= (pairs := {(one.old, one.new) for one in proposals}):
                return proposals
            same &= pairs

    def _alike(self, same: set[tuple[str, str]], guessing: bool) -> Iterator[Successor]:
        """The best stops for each start, if the people of each pair in `same` are one contact."""
        joining = self._joining(same)
        before = _roots(self._before @ joining, self._old_busy)
        after = _roots(self._after @ joining, self._new_busy)
        old_contacts, new_contacts = np.diff(before.indptr), np.diff(after.indptr)
        by_contact = before.T.tocsr()
        for at in range(0, after.shape[0], _STARTS_AT_ONCE):
            some = after[at : at + _STARTS_AT_ONCE]
            overlaps = (some @ by_contact).sorted_indices().tocoo()
            shared = (some.sign() @ by_contact.sign()).sorted_indices().data
            stops, starts, overlap = overlaps.col, overlaps.row + at, overlaps.data.round(3)
            fits = self._hands_over(stops, starts)
            if not guessing:
                fits &= self._is_enough(stops, starts, overlap, shared)
            (kept,) = fits.nonzero()
            kept = kept[np.lexsort((self._rank[stops[kept]], -overlap[kept], starts[kept]))]
            kept = kept[np.arange(len(kept)) - starts[kept].searchsorted(starts[kept]) < _STOPS_FOR_EACH]
            for i, stop, start in zip(kept, stops[kept], starts[kept], strict=True):
                yield Successor(
                    old=self._names[self._old.person[stop]],
                    new=self._names[self._new.person[start]],
                    since=format_time(self._since[start]),
                    overlap=float(overlap[i]),
                    until=format_time(self._until[stop]),
                    shared=int(shared[i]),
                    old_contacts=int(old_contacts[stop]),
                    new_contacts=int(new_contacts[start]),
                )

    def _hands_over(self, stops: Int64s, starts: Int64s) -> Bools:
        """Whether each start follows closely on its stop, with few messages on the wrong side of either."""
        old, new = self._old.person[stops], self._new.person[starts]
        until, since = self._until[stops], self._since[starts]
        fits: Bools = (old != new) & (-self._window // 4 <= since - until) & (since - until <= self._window)
        fits &= (self._old_mean[stops] < since) & (until < self._new_mean[starts])
        fits &= self._new.strays[starts] <= self._strays_left[stops]
        return fits

    def _is_enough(self, stops: Int64s, starts: Int64s, overlap: Floats, shared: Floats) -> Bools:
        """Whether each pair is alike enough to be proposed."""
        seen = self._new.strays[starts] > 0
        prompt = self._old_busy[stops] & self._new_busy[starts] & ~seen
        prompt &= np.abs(self._since[starts] - self._until[stops]) <= _PROMPT
        least = np.select([prompt, seen], [_LEAST_OVERLAP_IF_PROMPT, _LEAST_OVERLAP_IF_SEEN], _LEAST_OVERLAP)
        return (overlap >= least) & (shared >= np.where(prompt, _LEAST_SHARED_IF_PROMPT, _LEAST_SHARED))

    def _joining(self, same: set[tuple[str, str]]) -> "csr_array":
        """The matrix that adds up the columns of the people whom these pairs link."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        people = len(self._names)
        olds, news = self._people.number([name for pair in same for name in pair]).reshape(-1, 2).T
        links = csr_array((np.ones(len(same)), (olds, news)), (people, people))
        _, joined = connected_components(links, directed=False)
        return csr_array((np.ones(people), (np.arange(people), joined)), (people, people))


def stored_successors(state: StoredState) -> list[Successor]:
    def records() -> Iterable[Batch]:
        return state.history.records(state.times[0] - state.window, state.times[-1])

    events = (decode_event(one.body) for one in state.history.scan_events(("person.quiet", "person.active")))
    return state.cached("successors", lambda: find_successors(records, state.window, events))


def log_successors(records: Batch, settings: Settings) -> list[Successor]:
    """The proposals that a state made from these tidy records would give. It replays them for the events."""
    events: Iterable[Event] = ()
    if settings.communities.method == "refined" and settings.communities.person_events:
        without_triples = settings.triples.model_copy(update={"direction": "undirected"})
        events = replay_batches([records], settings.model_copy(update={"triples": without_triples}))
    return find_successors(lambda: [records], settings.window.size, events)


def find_successors(records: Records, window: int, events: Iterable[Event] = ()) -> list[Successor]:
    """The proposals, the strongest first, with nobody twice on one side.

    `records` is called three times, and gives batches in time order that divide no instant. `events` are
    those of the same records. A start is paired with a stop at most a window before it, or a quarter of one
    after it. Contacts are compared over two windows on each side.
    """
    people = People()
    lives = Lifetimes(_numbered(records(), people))
    if not people:
        return []
    stops, starts = lives.moments(_numbered(records(), people), window, events, people)
    old, new = _Side(stops, -1, 2 * window, len(people)), _Side(starts, 1, 2 * window, len(people))
    for sender, receiver, time in _numbered(records(), people):
        for side in (old, new):
            side.add(sender, receiver, time)
            side.add(receiver, sender, time)
    return _Pairing(old, new, lives, people, window).proposals()


def _numbered(batches: Iterable[Batch], people: People) -> Messages:
    for batch in batches:
        batch = batch.take((batch.kind == MESSAGE) & (batch.sender != batch.receiver)).compact()
        number = people.number(batch.names).astype(np.int64)
        if len(batch):
            yield number[batch.sender], number[batch.receiver], batch.time


def _roots(messages: "csr_array", is_busy: Bools) -> "csr_array":
    """The root of each contact's share of a row's messages. A row with too few contacts is emptied."""
    contacts = np.diff(messages.indptr)
    least = np.where(is_busy, _LEAST_SHARED_IF_PROMPT, _LEAST_SHARED)
    scale = (contacts >= least) / np.maximum(messages.sum(axis=1), 1)
    messages.data = np.sqrt(messages.data * np.repeat(scale, contacts))
    messages.eliminate_zeros()
    return messages


def _one_to_one(proposals: Iterable[Successor]) -> list[Successor]:
    olds, news, kept = set(), set(), []
    for proposal in sorted(proposals, key=lambda one: (-one.overlap, one.old, one.new, one.until, one.since)):
        if proposal.old not in olds and proposal.new not in news:
            olds.add(proposal.old)
            news.add(proposal.new)
            kept.append(proposal)
    return kept
