"""Reading a state folder for questions, while a job may be writing it."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from coterie.config.sections.pipeline import WindowSettings
from coterie.errors import UsageError
from coterie.events.codec import AnyEvent, decode_event
from coterie.events.window import WindowClosed
from coterie.queries.naming.name_search import words_of
from coterie.queries.naming.staff import NO_STAFF, StaffList
from coterie.queries.stored.event_index import EventIndex
from coterie.queries.stored.network import ExplicitEdges, Network, build_network, crowd_among
from coterie.queries.stored.records import RecordCache, Records, Step
from coterie.queries.stored.tallies import Tallies
from coterie.state.batch import NO_RECORDS
from coterie.state.memory.contacts import period_of
from coterie.state.stored.history import StoredHistory
from coterie.times import (
    DAY,
    DISTANT_FUTURE,
    DISTANT_PAST,
    HOUR,
    format_time,
    parse_duration,
    parse_time,
    step_end,
)

_EVENTS_AT_ONCE = 2000
# How many steps' graphs are cached. Beyond the fewest, they may have `PAIRS_KEPT` pairs of people in all.
_FEWEST_NETWORKS, _MOST_NETWORKS, PAIRS_KEPT = 3, 64, 1_000_000
_RESULTS_KEPT = 32

Result = TypeVar("Result")


class NotFoundError(UsageError):
    """The retained history has no such thing."""


class StoredState:
    """Indexes of one state, which follow it as it grows and forgets. One thread at a time may use it."""

    def __init__(self, history: StoredHistory) -> None:
        self.history = history
        self.id: str = history.meta("id")
        self.settings = history.meta("settings")
        self.window = parse_duration(self.settings["window.size"])
        self.step = parse_duration(self.settings["window.step"])
        # The span in which a pair has one contact at most.
        self.day = period_of(WindowSettings.model_construct(size=self.window, step=self.step))
        self.event_index = EventIndex()
        # The retained events are those from `first_seq` to `seq`.
        self.first_seq, self.seq = history.retained()[0], 0
        self.staff = NO_STAFF
        self._results: dict[Hashable, Any] = {}
        self._tallies = Tallies(HOUR if self.step < DAY else DAY)
        self._records = RecordCache(self._tallies.numbers)
        self._leaders: dict[str, list[str]] = {}
        self.labels: dict[str, str] = {}
        """Each community's `lasting_label`, kept until the state or the staff list changes."""
        self.of_groups: dict[str, Any] = {}
        """Each hidden group's waves, kept until retention removes the group."""
        self.of_days: dict[int, int] = {}
        """A cache for `whole_log_by_day`. Each key is the start of the records that the day's total needs."""
        self._networks: dict[int, Network] = {}
        self._last_seen: dict[str, int] = {}
        self._explicit = ExplicitEdges(history)
        self._read_until = DISTANT_PAST
        for event in history.standing():
            self.event_index.add(event, parse_time(event.time))
        self._fold()
        if self.times:
            self.event_index.forget(self.times[0])

    def follow(self, history: StoredHistory) -> bool:
        """Catch up with a later checkpoint. False if it does not carry on from the last one."""
        first, last = history.retained()
        if history.meta("id") != self.id or last < self.seq or not self.first_seq <= first <= self.seq + 1:
            return False
        self.history = history
        if last > self.seq:
            self._fold()
        if first > self.first_seq and self.times:
            self.first_seq = first
            self._forget(history.first_time_of("window.closed"))
        return True

    @property
    def times(self) -> list[int]:
        """The ends of the retained steps."""
        return self.event_index.times

    def use(self, staff: StaffList) -> None:
        if staff is not self.staff:
            self.staff = staff
            self._clear()

    def cached(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """A result that is kept until the state or the staff list changes. Callers must not alter it."""
        result: Result = self._results.pop(key) if key in self._results else compute()
        self._results[key] = result
        if len(self._results) > _RESULTS_KEPT:
            del self._results[next(iter(self._results))]
        return result

    def step_at(self, time: int | None) -> int:
        """The end of the last step at or before `time`, or of the latest."""
        if not self.times:
            raise NotFoundError("no window has closed yet")
        place = len(self.times) if time is None else bisect_right(self.times, time)
        if not place:
            raise NotFoundError(f"the retained history starts at {format_time(self.times[0])}")
        return self.times[place - 1]

    def step_on(self, text: str) -> int:
        """`step_at` for a time as a user wrote it. The empty text picks the latest step."""
        return self.step_at(read_time(text))

    def closed(self, step: int) -> WindowClosed:
        return self.event_index.steps[bisect_right(self.times, step) - 1]

    def published_span(self, start: int, end: int) -> tuple[str, str | None]:
        """A span cut to the retained steps, and with no end while it lasts."""
        return format_time(max(start, self.times[0])), None if end == DISTANT_FUTURE else format_time(end)

    def event(self, seq: int) -> AnyEvent:
        """A retained event, or one that still stands from before them."""
        if seq >= self.first_seq:
            return decode_event(self.history.events(seq - 1, 1)[0].body)
        return next(event for event in self.history.standing() if event.seq == seq)

    def leaders(self, community: str) -> list[str]:
        """A community's most central people over its life. Some may have left it."""
        if community not in self.event_index.communities:
            return []
        if community not in self._leaders:
            span = self.times[0] - self.step, self.times[-1] + self.step
            self._leaders[community] = self.event_index.communities[community].leaders(*span)
        return self._leaders[community]

    def homes(self, step: int) -> dict[str, str]:
        """The community of everyone who is in one."""

        def gather() -> dict[str, str]:
            stays = (
                stay for community in self.event_index.communities.values() for stay in community.stays()
            )
            return {stay.person: stay.community for stay in stays if stay.start <= step < stay.end}

        return self.cached(("homes", step), gather)

    def domain(self) -> str | None:
        """What most of the leaders' addresses end in, if anything."""

        def commonest() -> str | None:
            communities = self.event_index.communities.values()
            leaders = (person for community in communities for person in community.versions[0].leaders)
            domains = Counter(person.rpartition("@")[2] for person in leaders if "@" in person)
            return min(domains, key=lambda domain: (-domains[domain], domain), default=None)

        return self.cached("domain", commonest)

    def network(self, step: int) -> Network:
        """The graph at a step, rebuilt from its window's records."""
        network = self._networks.pop(step, None)
        if network is None:
            network = build_network(self.history, self.closed(step), self.explicit_edges().at(step), self.day)
        self._networks[step] = network
        while len(self._networks) > _FEWEST_NETWORKS and (
            len(self._networks) > _MOST_NETWORKS
            or sum(len(kept.pairs.a) for kept in self._networks.values()) > PAIRS_KEPT
        ):
            del self._networks[next(iter(self._networks))]
        return network

    def records(
        self,
        start: int,
        end: int,
        people: Collection[str] | None = None,
        others: Collection[str] | None = None,
    ) -> Records:
        """The closed steps' records in `[start, end)` between `people` and `others`. None is anyone."""
        found = self._records.pick(map(self._step, self.steps_of(start, end)), people, others)
        return found.take(slice(*found.batch.time.searchsorted([start, end])))

    def numbered(self, start: int, end: int) -> list[Step]:
        """Everyone's records in `[start, end)`, under numbers that hold until the state changes."""
        steps = map(self._step, self.steps_of(start, end))
        return [step.between(start, end) for step in steps]

    def steps_of(self, start: int, end: int) -> list[int]:
        """The ends of the closed steps that may have records in `[start, end)`."""
        times = self.times
        # Records outlive their steps' events by a window.
        earlier = range(times[0] - self.window + self.step, times[0], self.step) if self.first_seq > 1 else ()
        steps = [*earlier, *times]
        return steps[bisect_right(steps, start) : bisect_right(steps, end + self.step - 1)]

    def removed_before(self) -> int | None:
        """The time before which retention has removed the records, if it has begun to."""
        if self.first_seq > 1:
            return self.times[0] - self.window
        # Retention removes old records even while their events wait to be published.
        first = self.cached("first segment", lambda: next((one.end for one in self.history.segments()), None))
        return first - self.step if first and self.times and first > self.times[0] else None

    def last_seen(self) -> dict[str, int]:
        """Everyone in the retained records, with the end of the last step that has one of theirs."""
        self._read_records()
        return self._last_seen

    def tallies(self) -> Tallies:
        self._read_records()
        return self._tallies

    def explicit_edges(self) -> ExplicitEdges:
        self._read_records()
        return self._explicit

    def people(self) -> set[str]:
        """Everyone that the retained history knows."""
        linked = (person for edge in self.explicit_edges().changes for person in edge)
        return self.cached("people", lambda: {*self.last_seen(), *self.event_index.stays, *linked})

    def crowd(self) -> set[str]:
        """Those with mail on just one or two of the retained days, if they would crowd out the others."""

        def gather() -> set[str]:
            days = self.tallies().active_days()
            names = np.array(list(self.tallies().numbers), object)[days > 0]
            return set(names[crowd_among(days[days > 0] <= 2)])

        return self.cached("crowd", gather)

    def find_person(self, name: str) -> str:
        """The person so spelled, or else the only one with that address, or with that name in any order."""
        if name in self.people():
            return name
        wanted, words = name.strip().casefold(), sorted(words_of(name))
        found = [person for person in self.people() if person.casefold() == wanted] or [
            person for person in self.people() if sorted(words_of(self.staff.name(person) or person)) == words
        ]
        if len(found) > 1:
            raise UsageError(f"{name} may be any of {', '.join(sorted(found)[:5])}: give one of them exactly")
        if not found:
            raise NotFoundError(f"the retained history has nobody called {name}")
        return found[0]

    def _read_records(self) -> None:
        if self.times and self._read_until < self.times[-1]:
            for batch in filter(len, self.history.records(self._read_until, self.times[-1])):
                step = step_end(int(batch.time[0]), self.step)
                if step > self.times[0] - self.window:
                    self._last_seen.update(dict.fromkeys(batch.names, step))
                    number = self._tallies.number(batch.names)
                    self._tallies.add(batch, step, number)
                    self._records.add(step, batch, number)
                self._explicit.add(batch, step)
                self._read_until = step
            self._explicit.forget(self.times[0])
            self._read_until = self.times[-1]

    def _step(self, end: int) -> Step:
        if (step := self._records.get(end)) is not None:
            return step
        batch = next(self.history.records(end - self.step, end), NO_RECORDS)
        return self._records.add(end, batch, self._tallies.number(batch.names))

    def _clear(self) -> None:
        for kept in (self._results, self._leaders, self.labels):
            kept.clear()

    def _fold(self) -> None:
        self._clear()
        while events := self.history.events(self.seq, _EVENTS_AT_ONCE):
            for stored in events:
                self.event_index.add(decode_event(stored.body), stored.time)
                self.seq = stored.seq

    def _forget(self, first: int) -> None:
        self.event_index.forget(first)
        self._clear()
        edge = first - self.window
        self.of_groups = {
            name: kept for name, kept in self.of_groups.items() if name in self.event_index.groups
        }
        self.of_days = {day: kept for day, kept in self.of_days.items() if day >= edge}
        if self._read_until < first:
            # Retention has removed records that were never read, so the running counts start again.
            self._explicit, self._read_until = ExplicitEdges(self.history), DISTANT_PAST
            self._tallies = Tallies(self._tallies.width)
        self._explicit.forget(first)
        self._last_seen = {name: step for name, step in self._last_seen.items() if step > edge}
        self._tallies.forget(edge, len(self._last_seen))
        if self._records.numbers is not self._tallies.numbers:
            self._records = RecordCache(self._tallies.numbers)
        self._records.forget(edge)


class StateReader:
    """Keeps a `StoredState` up to date between readings, and no connection open."""

    def __init__(self, directory: Path, staff: Callable[[], StaffList] = lambda: NO_STAFF) -> None:
        self._directory, self._staff = directory, staff
        self._state: StoredState | None = None

    @contextmanager
    def reading(self) -> Iterator[StoredState]:
        """The state as of its latest checkpoint. The writer goes on meanwhile."""
        with closing(StoredHistory(self._directory)) as history, history.consistent():
            # If catching up fails half way, the next reading starts afresh.
            state, self._state = self._state, None
            self._state = state if state and state.follow(history) else StoredState(history)
            self._state.use(self._staff())
            yield self._state


def read_time(text: str) -> int | None:
    """The time in a parameter, if one was given."""
    try:
        return parse_time(text) if text else None
    except ValueError:
        raise UsageError(f"{text!r} is not a time: write 2026-03-02 or 2026-03-02T09:15:00Z") from None
