"""Hidden groups: their ranking, and the waves that every view of one counts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct, structs

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.events.hidden import GroupEvent, HorizonCount
from coterie.queries.question import ById, Page, Paged, Tags, tags
from coterie.queries.stored.event_index import GroupHistory, GroupVersion, version_at
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.queries.views.sampling import spread
from coterie.state.batch import MESSAGE, Batch
from coterie.times import DAY, format_time, parse_duration, parse_time

Pair = tuple[str, str]
Order = Literal["surprise", "strength", "span", "delay"]

_MOST_WAVES, _MOST_STEPS = 200, 120

_ORDER = "Across communities first and then the strongest; or the strongest, longest or promptest first."


class GroupsQuestion(Paged, frozen=True, kw_only=True):
    at: Annotated[str, Meta(description="Only those that held at this RFC 3339 time. Default: all.")] = ""
    order: Annotated[Order, Meta(description=_ORDER)] = "surprise"


class GroupRow(Struct):
    """A group as it is now or, if it has ended, at its strongest among the members that it had longest.

    It was first found at `start` and last stood out until `end`. `spells` has each such span, since a group
    may come back. The fields from `members` to `communities` are its event's. The retained records hold
    `occurred` waves of that event's tree, from `first_wave` to `last_wave`, which are `days` apart.
    """

    id: str
    start: str
    end: str | None
    members: list[str]
    waves: int
    expected: float
    horizon: HorizonCount | None
    strength: float | None
    delay: float | None
    communities: int
    occurred: int
    first_wave: str | None
    last_wave: str | None
    days: float | None
    spells: list[tuple[str, str | None]]


class WindowCount(Struct):
    """The tree's waves in the window that ends at `time`, and the expectation then in force."""

    time: str
    waves: int
    expected: float | None


class Waves(NamedTuple):
    """The tree of `event` in `span`: each edge's message times, and a row of times for each wave."""

    event: GroupEvent
    span: tuple[int, int]
    lists: list[Int64s]
    times: Int64s


class GroupLife(GroupRow):
    """The tree of `edges` as of the event `seq` at `time`, and its waves.

    `occurrences` has the latest 200 of the `occurred`, each with a time for each edge.
    `homes` has each member's community at `time`, and `others` those who were members only at other times.
    """

    time: str
    seq: int
    edges: list[Pair]
    links: list[Pair]
    evidence: list[WindowCount]
    occurrences: list[list[str]]
    others: list[str]
    homes: dict[str, str | None]
    tags: Tags


def groups(state: StoredState, question: GroupsQuestion) -> Page[GroupRow]:
    """Hidden groups past and present, ranked. A pattern in timing is no evidence of intent."""
    found = ranked_groups(state, question.order)
    if question.at:
        step = state.step_on(question.at)
        found = [one for one in found if one.held(step, step)]
    rows = group_rows(state, question.page(found))
    return Page(rows, len(found), question.next(len(found)))


def group(state: StoredState, question: ById) -> GroupLife:
    """One hidden group: its tree, its waves, and how its evidence went."""
    if (found := state.event_index.groups.get(question.id)) is None:
        raise NotFoundError(f"the retained history has no group {question.id}")
    [row], [waves] = group_rows(state, [found]), group_waves(state, [found])
    steps = [time for time in state.times if waves.span[0] < time <= waves.span[1]]
    homes = _homes(state, waves.event)
    return GroupLife(
        **structs.asdict(row),
        time=waves.event.time,
        seq=waves.event.seq,
        edges=waves.event.edges,
        links=waves.event.links,
        evidence=_window_counts(state, found, waves, spread(steps, _MOST_STEPS)),
        occurrences=[list(map(format_time, wave)) for wave in waves.times[-_MOST_WAVES:].tolist()],
        others=sorted(found.people - {*row.members}),
        homes=homes,
        tags=tags(state, homes.values()),
    )


def ranked_groups(state: StoredState, order: Order = "surprise") -> list[GroupHistory]:
    groups = list(state.event_index.groups.values())
    days = {row.id: row.days or 0 for row in group_rows(state, groups)} if order == "span" else {}
    keys: dict[Order, Callable[[GroupEvent], float]] = {
        "surprise": lambda event: _communities(state, event) < 2,
        "strength": lambda event: 0,
        "span": lambda event: -days[event.group],
        "delay": lambda event: math.inf if event.delay is None else event.delay,
    }

    def rank(found: GroupHistory) -> tuple[float, float, float, str]:
        event = _shown_event(state, found)
        return keys[order](event), -(event.strength or 0), -_shown(found).strength, found.id

    return state.cached(("groups", order), lambda: sorted(groups, key=rank))


def group_rows(state: StoredState, groups: Sequence[GroupHistory]) -> list[GroupRow]:
    rows = []
    for found, (event, _, _, times) in zip(groups, group_waves(state, groups), strict=True):
        ends = [int(times.min()), int(times.max())] if len(times) else []
        rows.append(
            GroupRow(
                found.id,
                *state.published_span(found.versions[0].time, found.end),
                members=event.members,
                waves=event.waves,
                expected=event.expected,
                horizon=event.horizon,
                strength=event.strength,
                delay=event.delay,
                communities=_communities(state, event),
                occurred=len(times),
                first_wave=format_time(ends[0]) if ends else None,
                last_wave=format_time(ends[1]) if ends else None,
                days=round((ends[1] - ends[0]) / DAY, 1) if ends else None,
                spells=[state.published_span(*spell) for spell in found.spells()],
            )
        )
    return rows


def group_waves(state: StoredState, groups: Sequence[GroupHistory]) -> list[Waves]:
    """Each group's waves, from a window or a horizon before it was found until it ended.

    One pass over the records serves all the groups. The result is kept until a group's event or span changes.
    """
    kept: dict[str, Waves] = state.of_groups
    wanted = []
    for found in groups:
        event, began = _shown_event(state, found), found.versions[0].time - state.window
        began = min(began, parse_time(event.horizon.start)) if event.horizon else began
        span = max(began, state.times[0] - state.window), min(found.end, state.times[-1])
        if found.id not in kept or (kept[found.id].event.seq, kept[found.id].span) != (event.seq, span):
            wanted.append((event, span))
    kept.update((waves.event.group, waves) for waves in find_waves(state, wanted))
    return [kept[found.id] for found in groups]


def find_waves(state: StoredState, trees: Sequence[tuple[GroupEvent, tuple[int, int]]]) -> list[Waves]:
    """The waves of each event's tree in the span beside it."""
    if not trees:
        return []
    pairs = {pair for event, _ in trees for pair in event.edges}
    start, end = min(span[0] for _, span in trees), max(span[1] for _, span in trees)
    records = state.records(start, end, {a for a, _ in pairs}, {b for _, b in pairs})
    times = _times_by_pair(records.batch, pairs)
    found = []
    for event, span in trees:
        lists = [_between(times[pair], *span) for pair in event.edges]
        found.append(Waves(event, span, lists, _mine(state, event, lists)))
    return found


def _window_counts(
    state: StoredState, found: GroupHistory, waves: Waves, steps: Iterable[int]
) -> list[WindowCount]:
    counts = []
    for end in steps:
        lists = [_between(times, end - state.window, end) for times in waves.lists]
        version = version_at(found.versions, end)
        expected = version.expected if version and not version.ended else None
        counts.append(WindowCount(format_time(end), len(_mine(state, waves.event, lists)), expected))
    return counts


def _homes(state: StoredState, event: GroupEvent) -> dict[str, str | None]:
    """Each member's community at the time of the event."""
    step = max(parse_time(event.time), state.times[0])
    return {person: state.event_index.community_of(person, step) for person in event.members}


def _communities(state: StoredState, event: GroupEvent) -> int:
    return len(set(_homes(state, event).values()) - {None})


def _mine(state: StoredState, event: GroupEvent, lists: list[Int64s]) -> Int64s:
    delays = Delays(*(parse_duration(state.settings[f"triples.{key}"]) for key in Delays._fields))
    return tree_mine(Tree(tuple(event.edges)).parent, lists, delays)


def _shown(found: GroupHistory) -> GroupVersion:
    """The version that stands for the whole group, as `GroupRow` describes."""
    if not found.versions[-1].ended:
        return found.versions[-1]
    held: Counter[tuple[str, ...]] = Counter()
    for version, following in pairwise(found.versions):
        held[version.members] += 0 if version.ended else following.time - version.time
    return max(found.versions, key=lambda version: (held[version.members], version.strength))


def _shown_event(state: StoredState, found: GroupHistory) -> GroupEvent:
    event = state.event(_shown(found).seq)
    assert isinstance(event, GroupEvent)
    return event


def _between(times: Int64s, start: int, end: int) -> Int64s:
    return times[times.searchsorted(start) : times.searchsorted(end)]


def _times_by_pair(batch: Batch, pairs: Iterable[Pair]) -> dict[Pair, Int64s]:
    times: dict[Pair, list[int]] = {pair: [] for pair in pairs}
    for sender, receiver, time, kind in batch.rows():
        if kind == MESSAGE and (sender, receiver) in times:
            times[sender, receiver].append(time)
    return {pair: np.array(found, np.int64) for pair, found in times.items()}
