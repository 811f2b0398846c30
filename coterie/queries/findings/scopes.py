"""Which messages lie behind each type of event. Every type needs an entry in `_SCOPES`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from msgspec import UNSET

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s
from coterie.algorithms.changes.absences import KNOWN_DAYS
from coterie.events.base import Event
from coterie.events.circles import CircleEvent
from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    PersonMoved,
)
from coterie.events.hidden import GroupEvent, TripleEvent
from coterie.events.patterns import PatternMatched
from coterie.events.traffic import ActivityEvent, TieEvent, TrafficEvent
from coterie.events.window import WindowClosed
from coterie.operators.circles import PAUSE
from coterie.queries.findings.contacts import without_one_offs
from coterie.queries.findings.memory import Memory
from coterie.queries.groups import find_waves
from coterie.queries.stored.event_index import communities_of
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE, Batch
from coterie.times import parse_time

COUNTED, OTHER, LEFT_OUT = 0, 1, -1
# Above so many messages a window, a change in the whole log's traffic is shown with a shorter past, to
# bound the memory that the answer takes.
_LARGE_WINDOW = 500_000


class MessageScope(NamedTuple):
    """The records in `[start, end)` between one of `people` and one of `others`, where None is anyone.

    `sort` gives each record its index in `ties`, or `LEFT_OUT`. If the finding measured something, `measure`
    names it. It is the contacts of the `COUNTED` records on each side of `since`, divided by what `per` says:
    the contacts of all these records, those of the whole log, or the days.
    """

    start: int
    end: int
    people: list[str] | None
    others: list[str] | None
    sort: Callable[[Batch], Int8s] = lambda batch: np.zeros(len(batch), np.int8)
    ties: tuple[str, ...] = ("",)
    since: int | None = None
    measure: str | None = None
    per: Literal["records", "log", "day"] = "records"


def scope_of(state: StoredState, event: Event) -> MessageScope:
    return _SCOPES[event.type](state, event)


def _of_move(state: StoredState, event: PersonMoved) -> MessageScope:
    memory = Memory(state, event)
    new, old = ([one for one in memory.team(name) if one != event.person] for name in (event.to, event.from_))
    side = dict.fromkeys(new, 1)
    return _measured(
        memory,
        MessageScope(0, 0, [event.person], [*new, *old], ties=("new community", "old community")),
        lambda batch: np.logical_or(*_sides(batch, side)),
        "Their contacts with the new community, of those with either",
    )


def _of_split(state: StoredState, event: CommunitySplit) -> MessageScope:
    memory = Memory(state, event)
    before = set(memory.team(event.community))
    parts = [[one for one in memory.published(part) if one in before] for part in event.into]
    return _across(memory, parts)


def _of_merge(state: StoredState, event: CommunityMerged) -> MessageScope:
    memory = Memory(state, event)
    return _across(memory, [memory.team(part) for part in event.from_])


def _across(memory: Memory, parts: list[list[str]]) -> MessageScope:
    side = {person: place for place, part in enumerate(parts) for person in part}
    return _measured(
        memory,
        MessageScope(0, 0, list(side), list(side), ties=("across the parts", "within a part")),
        lambda batch: np.not_equal(*_sides(batch, side)),
        "Their contacts that cross between the parts",
    )


def _of_birth_or_death(state: StoredState, event: CommunityBorn | CommunityDied) -> MessageScope:
    memory = Memory(state, event)
    members = event.members if isinstance(event, CommunityBorn) else memory.team(event.community)
    return _measured(
        memory,
        MessageScope(0, 0, members, members, per="log"),
        lambda batch: np.ones(len(batch), np.bool_),
        "The contacts among its people, of all the log's",
    )


def _of_activity(state: StoredState, event: ActivityEvent) -> MessageScope:
    """Mail still arrives for someone who is away, so only the days on which they wrote are counted."""

    def sort(batch: Batch) -> Int8s:
        day, is_own = batch.time // state.day, _sides(batch, {event.person: 1})[0] > 0
        return np.where(np.isin(day, day[is_own]), COUNTED, OTHER).astype(np.int8)

    scope = _rated(
        Memory(state, event), event, [event.person], None, "Their contacts, on the days that they wrote"
    )
    start = max(scope.start, scope.end - KNOWN_DAYS * state.day)
    return scope._replace(start=start, sort=sort, ties=("on a day that they wrote", "on another day"))


def _of_tie(state: StoredState, event: TieEvent) -> MessageScope:
    memory = Memory(state, event)
    first, second = map(memory.team, event.communities)
    return _rated(memory, event, first, second, "The contacts between the two")


def _of_traffic(state: StoredState, event: TrafficEvent) -> MessageScope:
    memory = Memory(state, event)
    if not event.communities:
        scope = _rated(memory, event, None, None, "The whole log's contacts")
        if state.closed(memory.end).messages > _LARGE_WINDOW:
            return scope._replace(start=max(scope.start, parse_time(event.since) - state.window // 2))
        return scope
    if event.evidence.rate_before is not UNSET:
        return _rated(memory, event, memory.team(event.communities[0]), None, "The contacts of its people")
    side = {person: place for place, name in enumerate(event.communities) for person in memory.team(name)}
    return _measured(
        memory,
        MessageScope(0, 0, list(side), list(side), ties=("within a community", "across them"), per="log"),
        lambda batch: np.equal(*_sides(batch, side)),
        "The contacts inside these communities, of all the log's",
    )


def _rated(
    memory: Memory,
    event: ActivityEvent | TieEvent | TrafficEvent,
    people: list[str] | None,
    others: list[str] | None,
    measure: str,
) -> MessageScope:
    """The scope of a finding that gives contacts a day.

    Its past begins at the `since` of the previous such finding about the same person or communities, because
    the detector started counting again there.
    """
    state, since, person = memory.state, parse_time(event.since), getattr(event, "person", None)
    family, named = event.type.partition(".")[0], communities_of(event)
    starts = [memory.first if person else memory.start([*(people or ()), *(others or ())])]
    for one in state.event_index.news_between(memory.first, memory.end - 1):
        is_same = one.person == person if person else one.communities == named
        if is_same and one.type.startswith(family) and one.type != "person.moved":
            starts.append(one.since or memory.first)
    start = max((time for time in starts if time < since), default=since - state.day)
    return MessageScope(start, memory.end, people, others, since=since, measure=measure, per="day")


def _of_circle(state: StoredState, event: CircleEvent) -> MessageScope:
    """The mails of its members that went to all of the others, or that differ from that by one person."""
    members = set(event.members)

    def sort(batch: Batch) -> Int8s:
        tie, rows = np.full(len(batch), LEFT_OUT, np.int8), batch.rows()
        for mail in _mails(batch):
            party = {name for row in mail for name in rows[row][:2]}
            missing, added = len(members - party), len(party - members)
            if rows[mail[0]][0] in members and len(party) > 2 and missing <= 1 and added <= 1:
                tie[mail] = OTHER if added else COUNTED
        return tie

    start, end = parse_time(event.since), parse_time(event.time)
    return MessageScope(
        start, end, event.members, None, sort, ("to the circle", "to the circle and one other")
    )


def _mails(batch: Batch) -> list[Int64s]:
    """The rows of each mail: one sender's messages, up to a pause."""
    rows = np.flatnonzero(batch.kind == MESSAGE)
    rows = rows[batch.sender[rows].argsort(kind="stable")]
    breaks = (np.diff(batch.sender[rows]) != 0) | (np.diff(batch.time[rows]) > PAUSE)
    return [mail for mail in np.split(rows, np.flatnonzero(breaks) + 1) if len(mail) > 1]


def _measured(
    memory: Memory, scope: MessageScope, counts: Callable[[Batch], Bools], measure: str
) -> MessageScope:
    """The scope of a finding that gives a share. `counts` picks the records in the share's numerator.

    It covers the days that the review tested or, for an event with no `since`, one window.
    """

    def sort(batch: Batch) -> Int8s:
        return np.where(counts(batch), COUNTED, OTHER).astype(np.int8)

    state, people, since = memory.state, scope.people or [], memory.since
    start = memory.start(people)
    # The test of a team left out its one-off correspondents. Working out who those were takes the records
    # of the whole memory, so it is skipped once retention has removed some.
    if (
        since is not None
        and scope.others == people
        and (state.removed_before() or memory.first) <= memory.first
    ):
        people = without_one_offs(state, people, memory.first, memory.end)
        scope = scope._replace(people=people, others=people)
    return scope._replace(
        start=start, end=memory.end, sort=sort, since=since, measure=None if since is None else measure
    )


def _of_change(state: StoredState, event: CommunityChanged) -> MessageScope:
    """What those who joined or left exchanged with the community."""
    memory = Memory(state, event)
    members = sorted({*memory.published(event.community), *event.left})
    return MessageScope(
        memory.end - state.window, memory.end, [*event.joined, *event.left] or members, members
    )


def _of_group(state: StoredState, event: GroupEvent) -> MessageScope:
    """The tree's messages over the span in which its waves were counted."""
    end = parse_time(event.time)
    start = _counted_from(state, event)
    [waves] = find_waves(state, [(event, (start, end))])
    in_waves = {
        (*pair, time) for wave in waves.times.tolist() for pair, time in zip(event.edges, wave, strict=True)
    }

    def sort(batch: Batch) -> Int8s:
        is_in = np.array([row[:3] in in_waves for row in batch.rows()], np.bool_)
        return np.where(_along(batch, event.edges), np.where(is_in, COUNTED, OTHER), LEFT_OUT).astype(np.int8)

    return MessageScope(start, end, event.members, event.members, sort, ("in a wave", "in no wave"))


def _of_triple(state: StoredState, event: TripleEvent) -> MessageScope:
    a, b, c = event.people
    pairs = [(a, b), (b if event.kind == "chain" else a, c)]
    sort = _only(lambda batch: _along(batch, pairs))
    return MessageScope(_counted_from(state, event), parse_time(event.time), event.people, event.people, sort)


def _of_pattern(state: StoredState, event: PatternMatched) -> MessageScope:
    """The state does not hold the watched tree, so these are all the messages of the wave's instants."""
    times = list(map(parse_time, event.times))
    return MessageScope(
        min(times), max(times) + 1, None, None, _only(lambda batch: np.isin(batch.time, times))
    )


def _of_window(state: StoredState, event: WindowClosed) -> MessageScope:
    return MessageScope(parse_time(event.start), parse_time(event.time), None, None)


def _counted_from(state: StoredState, event: GroupEvent | TripleEvent) -> int:
    start = event.horizon.start if event.horizon else event.window_start
    return parse_time(start) if start else parse_time(event.time) - state.window


def _sides(batch: Batch, side: Mapping[str, int]) -> tuple[Int32s, Int32s]:
    """The side of each row's sender and of its receiver, where 0 stands for those that have none."""
    of_name = np.array([side.get(name, 0) for name in batch.names], np.int32)
    return of_name[batch.sender], of_name[batch.receiver]


def _along(batch: Batch, pairs: Iterable[tuple[str, str]]) -> Bools:
    """Whether each row is a message of one of these senders to the receiver beside them."""
    wanted = set(pairs)
    return np.array([row[:2] in wanted and row[3] == MESSAGE for row in batch.rows()], np.bool_)


def _only(keeps: Callable[[Batch], Bools]) -> Callable[[Batch], Int8s]:
    return lambda batch: np.where(keeps(batch), COUNTED, LEFT_OUT).astype(np.int8)


_SCOPES: dict[str, Callable[[StoredState, Any], MessageScope]] = {
    "person.moved": _of_move,
    "community.split": _of_split,
    "community.merged": _of_merge,
    "community.born": _of_birth_or_death,
    "community.died": _of_birth_or_death,
    **dict.fromkeys(("person.quiet", "person.active"), _of_activity),
    **dict.fromkeys(("tie.grew", "tie.faded"), _of_tie),
    **dict.fromkeys(("traffic.fell", "traffic.rose"), _of_traffic),
    **dict.fromkeys(("circle.found", "circle.ended"), _of_circle),
    "community.changed": _of_change,
    **dict.fromkeys(("group.found", "group.changed", "group.ended"), _of_group),
    **dict.fromkeys(("triple.significant", "triple.lapsed"), _of_triple),
    "pattern.matched": _of_pattern,
    "window.closed": _of_window,
}
