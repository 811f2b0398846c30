"""The retained events, folded into who was where and when.

Times are ends of steps. A span `[start, end)` holds at `start` and no longer at `end`.
"""

import sys
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain
from operator import attrgetter
from typing import TypeVar

from msgspec import UNSET, Struct

from coterie.events.base import Event
from coterie.events.circles import CircleEvent
from coterie.events.codec import EVENT_TYPES
from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    PersonMoved,
)
from coterie.events.hidden import GroupEnded, GroupEvent
from coterie.events.window import WindowClosed
from coterie.times import DISTANT_FUTURE, parse_time

_LEADERS = 3
NEWS_TYPES = [
    kind
    for kind in EVENT_TYPES
    if not kind.endswith(".changed") and not kind.startswith(("triple.", "window."))
]
_time = attrgetter("time")


class Stay(Struct, gc=False):
    person: str
    community: str
    start: int
    end: int = DISTANT_FUTURE


class NewsItem(Struct, gc=False):
    """What ranking and filtering need of an event. `strength` is its evidence's, or 0."""

    time: int
    seq: int
    type: str
    strength: float
    since: int | None
    communities: list[str]
    person: str | None

    @property
    def community(self) -> str | None:
        return self.communities[0] if self.communities else None


class CommunityVersion(Struct, gc=False):
    """A community from `time` until its next version. It has no size while it is gone."""

    time: int
    seq: int
    size: int
    leaders: tuple[str, ...]
    revised: bool


class GroupVersion(Struct, gc=False):
    time: int
    seq: int
    members: tuple[str, ...]
    waves: int
    expected: float
    ended: bool

    @property
    def strength(self) -> float:
        """The messages in its waves beyond what chance gives."""
        return (self.waves - self.expected) * (len(self.members) - 1)


_Version = TypeVar("_Version", CommunityVersion, GroupVersion)


class Community:
    def __init__(self, name: str) -> None:
        self.id = name
        self.versions: list[CommunityVersion] = []
        self.present: dict[str, Stay] = {}
        self.past: deque[Stay] = deque()

    @property
    def end(self) -> int:
        return DISTANT_FUTURE if self.present else self.versions[-1].time

    def size(self, time: int) -> int:
        version = version_at(self.versions, time)
        return version.size if version else 0

    def stays(self) -> Iterator[Stay]:
        return chain(self.past, self.present.values())

    def members(self, time: int) -> list[str]:
        return sorted(stay.person for stay in self.stays() if stay.start <= time < stay.end)

    def comings_and_goings(self) -> Iterator[CommunityVersion]:
        """The versions with which it was born, died or came back."""
        sizes = chain([0], (version.size for version in self.versions))
        return (
            now for before, now in zip(sizes, self.versions, strict=False) if bool(before) != bool(now.size)
        )

    def lived(self, start: int, end: int) -> Iterator[tuple[CommunityVersion, int]]:
        """Each version that had members in `[start, end)`, with for how long."""
        untils = chain(map(_time, self.versions[1:]), [DISTANT_FUTURE])
        for version, until in zip(self.versions, untils, strict=True):
            if version.size and (duration := min(until, end) - max(version.time, start)) > 0:
                yield version, duration

    def leaders(self, start: int, end: int) -> list[str]:
        """Those who were most central for longest in `[start, end)`.

        Tenure counts cubed, so that someone who came with a merge or left with a split does not name it.
        """
        central: Counter[str] = Counter()
        for version, duration in self.lived(start, end):
            for place, person in enumerate(version.leaders):
                central[person] += duration * (_LEADERS - place)
        tenure: Counter[str] = Counter()
        for stay in self.stays():
            tenure[stay.person] += min(stay.end, end) - max(stay.start, start)
        return sorted(central, key=lambda person: (-central[person] * tenure[person] ** 3, person))[:_LEADERS]


class GroupHistory:
    def __init__(self, name: str) -> None:
        self.id = name
        self.versions: list[GroupVersion] = []
        self.people: set[str] = set()

    @property
    def end(self) -> int:
        return self.versions[-1].time if self.versions[-1].ended else DISTANT_FUTURE

    def spells(self) -> Iterator[tuple[int, int]]:
        """The spans in which it stood out. A group that comes back keeps its id."""
        start = None
        for version in self.versions:
            if start is None and not version.ended:
                start = version.time
            elif start is not None and version.ended:
                yield start, version.time
                start = None
        if start is not None:
            yield start, DISTANT_FUTURE

    def held(self, first: int, last: int) -> bool:
        """Whether it stood out at any step from `first` to `last`."""
        return any(start <= last and end > first for start, end in self.spells())


class EventIndex:
    """Takes events in order, and lets go of the oldest as retention does."""

    def __init__(self) -> None:
        self.times: list[int] = []
        self.steps: list[WindowClosed] = []
        self.communities: dict[str, Community] = {}
        self.groups: dict[str, GroupHistory] = {}
        self.stays: dict[str, list[Stay]] = {}
        self.circles: dict[str, list[CircleEvent]] = {}
        self.news: list[NewsItem] = []

    def news_between(self, start: int, end: int) -> list[NewsItem]:
        """The news with times from `start` to `end`, both included, in the order of publication."""
        return [one for one in self.news if start <= one.time <= end]

    def community_of(self, person: str, time: int) -> str | None:
        stays = self.stays.get(person, ())
        return next((stay.community for stay in reversed(stays) if stay.start <= time < stay.end), None)

    def add(self, event: Event, time: int) -> None:
        if is_news(event):
            self.news.append(_news(event, time))
        match event:
            case CommunityBorn():
                community = self.communities.setdefault(event.community, Community(event.community))
                self._change(community, time, event, event.members, [], event.leaders)
            case CommunityChanged():
                community = self.communities[event.community]
                self._change(community, time, event, event.joined, event.left, event.leaders)
            case CommunityDied():
                community = self.communities[event.community]
                self._change(community, time, event, [], list(community.present), [])
            case CircleEvent():
                self.circles.setdefault(event.circle, []).append(event)
            case GroupEvent():
                members, ended = tuple(map(sys.intern, event.members)), isinstance(event, GroupEnded)
                version = GroupVersion(time, event.seq, members, event.waves, event.expected, ended)
                group = self.groups.setdefault(event.group, GroupHistory(event.group))
                group.versions.append(version)
                group.people.update(members)
            case WindowClosed():
                event.snapshot = UNSET
                self.times.append(time)
                self.steps.append(event)

    def forget(self, first: int) -> None:
        """Keep only what holds at the step `first` or later."""
        gone = bisect_right(self.times, first - 1)
        del self.times[:gone], self.steps[:gone]
        self.news = self.news_between(first, DISTANT_FUTURE)
        circles = {
            name: [one for one in told if parse_time(one.time) >= first]
            for name, told in self.circles.items()
        }
        self.circles = {name: told for name, told in circles.items() if told}
        for community in list(self.communities.values()):
            self._forget_stays(community, first)
            _keep_from(community.versions, first)
            if community.end < first:
                del self.communities[community.id]
        for group in list(self.groups.values()):
            _keep_from(group.versions, first)
            group.people = {person for version in group.versions for person in version.members}
            if group.end < first:
                del self.groups[group.id]

    def _change(
        self,
        community: Community,
        time: int,
        event: CommunityBorn | CommunityChanged | CommunityDied,
        joined: list[str],
        left: list[str],
        leaders: list[str],
    ) -> None:
        for person in left:
            stay = community.present.pop(person)
            stay.end = time
            community.past.append(stay)
        for person in map(sys.intern, joined):
            stay = community.present[person] = Stay(person, community.id, time)
            self.stays.setdefault(person, []).append(stay)
        size = len(community.present)
        community.versions.append(
            CommunityVersion(
                time, event.seq, size, tuple(map(sys.intern, leaders[:_LEADERS])), bool(event.revised)
            )
        )

    def _forget_stays(self, community: Community, first: int) -> None:
        while community.past and community.past[0].end <= first:
            stay = community.past.popleft()
            self.stays[stay.person].remove(stay)
            if not self.stays[stay.person]:
                del self.stays[stay.person]


def is_news(event: Event) -> bool:
    """Whether it says that something happened, and not that the estimate or a list of members was updated."""
    return event.type in NEWS_TYPES and not (is_explained(event) or is_revised(event))


def communities_of(event: Event) -> list[str]:
    """All the communities that an event names, with its own first."""
    if isinstance(event, PersonMoved):
        return [event.to, event.from_]
    named = [getattr(event, "community", None)]
    for field in ("into", "from_", "communities"):
        # A hidden group's `communities` is a count.
        if isinstance(others := getattr(event, field, None), list):
            named += others
    return list(dict.fromkeys(filter(None, named)))


def _news(event: Event, time: int) -> NewsItem:
    strength = getattr(getattr(event, "evidence", None), "strength", 0.0)
    since = parse_time(text) if (text := getattr(event, "since", None)) else None
    named = communities_of(event), getattr(event, "person", None)
    return NewsItem(time, event.seq, sys.intern(event.type), strength, since, *named)


def is_explained(event: Event) -> bool:
    """Whether it is a birth or a death that is only part of a split or a merge."""
    return bool(getattr(event, "predecessors", None) or getattr(event, "successors", None))


def is_revised(event: Event) -> bool:
    return bool(getattr(event, "revised", False))


def version_at(versions: list[_Version], time: int) -> _Version | None:
    place = bisect_right(versions, time, key=_time)
    return versions[place - 1] if place else None


def _keep_from(versions: list[_Version], first: int) -> None:
    """Drop the versions that another had replaced before `first`."""
    del versions[: max(bisect_right(versions, first - 1, key=_time) - 1, 0)]
