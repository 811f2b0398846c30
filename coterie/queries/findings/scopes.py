"""Which messages lie behind each type of event.

A new type needs no entry here to be given the messages of whoever it names. To have its share measured too,
add a function to `_SCOPES` that returns a `Scope` with a `measure`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s
from coterie.events.base import Event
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
from coterie.events.traffic import TrafficFell
from coterie.queries.findings.contacts import without_one_offs
from coterie.queries.findings.memory import Memory
from coterie.queries.groups import find_waves
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE, Batch
from coterie.times import parse_time

COUNTED, OTHER, LEFT_OUT = 0, 1, -1


class Scope(NamedTuple):
    """The records in `[start, end)` between one of `people` and one of `others`, where None is anyone.

    `sort` gives each of them its place in `ties`, or `LEFT_OUT`. A `measure` names the share of contacts that
    the `COUNTED` have, on each side of `since`: among these records or, `of_all`, in the whole log.
    """

    start: int
    end: int
    people: list[str] | None
    others: list[str] | None
    sort: Callable[[Batch], Int8s] = lambda batch: np.zeros(len(batch), np.int8)
    ties: tuple[str, ...] = ("",)
    since: int | None = None
    measure: str | None = None
    of_all: bool = False


def scope_of(state: StoredState, event: Event) -> Scope:
    return _SCOPES.get(event.type, _of_whoever_is_named)(state, event)


def _of_move(state: StoredState, event: PersonMoved) -> Scope:
    memory = Memory(state, event)
    new, old = ([one for one in memory.team(name) if one != event.person] for name in (event.to, event.from_))
    side = dict.fromkeys(new, 1)
    return _measured(
        memory,
        Scope(0, 0, [event.person], [*new, *old], ties=("new community", "old community")),
        lambda batch: np.logical_or(*_sides(batch, side)),
        "Their contacts with the new community, of those with either",
    )


def _of_split(state: StoredState, event: CommunitySplit) -> Scope:
    memory = Memory(state, event)
    before = set(memory.team(event.community))
    parts = [[one for one in memory.published(part) if one in before] for part in event.into]
    return _across(memory, parts)


def _of_merge(state: StoredState, event: CommunityMerged) -> Scope:
    memory = Memory(state, event)
    return _across(memory, [memory.team(part) for part in event.from_])


def _across(memory: Memory, parts: list[list[str]]) -> Scope:
    side = {person: place for place, part in enumerate(parts) for person in part}
    return _measured(
        memory,
        Scope(0, 0, list(side), list(side), ties=("across the parts", "within a part")),
        lambda batch: np.not_equal(*_sides(batch, side)),
        "Their contacts that cross between the parts",
    )


def _of_birth_or_death(state: StoredState, event: CommunityBorn | CommunityDied) -> Scope:
    memory = Memory(state, event)
    members = event.members if isinstance(event, CommunityBorn) else memory.team(event.community)
    return _measured(
        memory,
        Scope(0, 0, members, members, of_all=True),
        lambda batch: np.ones(len(batch), np.bool_),
        "The contacts among its people, of all the log's",
    )


def _of_silence(state: StoredState, event: TrafficFell) -> Scope:
    memory = Memory(state, event)
    if not event.communities:
        return _of_whoever_is_named(state, event)
    side = {person: place for place, name in enumerate(event.communities) for person in memory.team(name)}
    return _measured(
        memory,
        Scope(0, 0, list(side), list(side), ties=("within a community", "across them"), of_all=True),
        lambda batch: np.equal(*_sides(batch, side)),
        "The contacts inside these communities, of all the log's",
    )


def _measured(memory: Memory, scope: Scope, counts: Callable[[Batch], Bools], measure: str) -> Scope:
    """Over the days that the review tested or, for an event with no `since`, over its window."""

    def sort(batch: Batch) -> Int8s:
        return np.where(counts(batch), COUNTED, OTHER).astype(np.int8)

    state, people, since = memory.state, scope.people or [], memory.since
    start = memory.start(people)
    # A team's one-off correspondents had no part in its test. Who they were is lost with their records.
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


def _of_change(state: StoredState, event: CommunityChanged) -> Scope:
    """What those who joined or left exchanged with the community."""
    memory = Memory(state, event)
    members = sorted({*memory.published(event.community), *event.left})
    return Scope(memory.end - state.window, memory.end, [*event.joined, *event.left] or members, members)


def _of_group(state: StoredState, event: GroupEvent) -> Scope:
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

    return Scope(start, end, event.members, event.members, sort, ("in a wave", "in no wave"))


def _of_triple(state: StoredState, event: TripleEvent) -> Scope:
    a, b, c = event.people
    pairs = [(a, b), (b if event.kind == "chain" else a, c)]
    sort = _only(lambda batch: _along(batch, pairs))
    return Scope(_counted_from(state, event), parse_time(event.time), event.people, event.people, sort)


def _of_pattern(state: StoredState, event: PatternMatched) -> Scope:
    """The state does not hold the watched tree, so these are all the messages of the wave's instants."""
    times = list(map(parse_time, event.times))
    return Scope(min(times), max(times) + 1, None, None, _only(lambda batch: np.isin(batch.time, times)))


def _of_whoever_is_named(state: StoredState, event: Event) -> Scope:
    memory = Memory(state, event)
    people = [*getattr(event, "members", ()), *filter(None, [getattr(event, "person", None)])]
    for name in getattr(event, "communities", ()) if memory.since else ():
        people += memory.team(name)
    return Scope(memory.start(people), memory.end, people or None, None, since=memory.since)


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


_SCOPES: dict[str, Callable[[StoredState, Any], Scope]] = {
    "person.moved": _of_move,
    "community.split": _of_split,
    "community.merged": _of_merge,
    "community.born": _of_birth_or_death,
    "community.died": _of_birth_or_death,
    "traffic.fell": _of_silence,
    "community.changed": _of_change,
    **dict.fromkeys(("group.found", "group.changed", "group.ended"), _of_group),
    **dict.fromkeys(("triple.significant", "triple.lapsed"), _of_triple),
    "pattern.matched": _of_pattern,
}
