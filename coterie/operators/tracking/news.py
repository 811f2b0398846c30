"""A step's findings in terms of community ids, and which of its events are mere revisions."""

from collections import Counter
from typing import TypedDict

import numpy as np

from coterie.algorithms.arrays import Adjacency, Int32s, Int64s, grown
from coterie.events.base import Event
from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    Evidence,
    PersonMoved,
)
from coterie.events.traffic import (
    ActivityEvent,
    PersonActive,
    PersonQuiet,
    TieEvent,
    TieFaded,
    TieGrew,
    TrafficEvent,
    TrafficFell,
    TrafficRose,
)
from coterie.operators.tracking.history import MembershipHistory
from coterie.state.labelling import Finding, Kind
from coterie.times import format_time

_BEFORE, _NOW = -2, -1
_OF_TRAFFIC: dict[Kind, type[ActivityEvent | TieEvent | TrafficEvent]] = {
    "quiet": PersonQuiet,
    "active": PersonActive,
    "grew": TieGrew,
    "faded": TieFaded,
    **dict.fromkeys(("rose", "started"), TrafficRose),
    **dict.fromkeys(("fell", "stopped", "silent"), TrafficFell),
}


class _Grounds(TypedDict):
    since: str
    evidence: Evidence


class News:
    """Made once the history has recorded the step. A finding that changed no published id is not told."""

    def __init__(self, findings: list[Finding], history: MembershipHistory) -> None:
        self._history = history
        self.births: dict[int, _Grounds] = {}
        self.deaths: dict[int, _Grounds] = {}
        self.moves: list[PersonMoved] = []
        self.traffic: list[Event] = []
        """The events about people's activity, ties and traffic, which change no membership."""
        self.links: list[int] = []
        """`predecessor << 32 | successor` for the splits and merges."""
        self.involved: set[int] = set()
        """The communities that the people of births, deaths, splits and merges were or are in."""
        self._splits: list[CommunitySplit] = []
        self._merges: list[CommunityMerged] = []
        for finding in findings:
            if finding.kind in _OF_TRAFFIC:
                self.traffic += filter(None, [self._traffic_event(finding)])
            elif finding.parts and self._tell(finding) and finding.kind != "moved":
                people = np.concatenate(finding.parts)
                self.involved.update(history.community[people, _BEFORE:].ravel().tolist())
        self.moves.sort(key=lambda move: move.person)

    @property
    def splits_and_merges(self) -> list[Event]:
        splits = sorted(self._splits, key=lambda split: split.community)
        return [*splits, *sorted(self._merges, key=lambda merge: merge.community)]

    def mark(self, events: list[Event], changed: Int64s, graph: Adjacency) -> None:
        """Give births and deaths their evidence, and call the events that have none `revised`.

        That a newcomer joins, or that someone leaves the window, is neither news nor a revision.
        """
        history = self._history
        before, now = history.community[changed, _BEFORE:].T
        corrected = (before >= 0) & (grown(graph.degree, len(history.latest))[changed] > 0)
        moves = [event for event in events if isinstance(event, PersonMoved)]
        told = {history.ids.find(community) for move in moves for community in (move.from_, move.to)}
        revised = {*before[corrected].tolist(), *now[corrected].tolist()} - self.involved - told
        regrouped = {number for link in self.links for number in (link >> 32, link & 0xFFFFFFFF)}
        for event in events:
            if not isinstance(event, CommunityBorn | CommunityChanged | CommunityDied):
                continue
            number = history.ids.find(event.community)
            assert number is not None
            if isinstance(event, CommunityChanged):
                if number in revised:
                    event.revised = True
            elif grounds := (self.births if isinstance(event, CommunityBorn) else self.deaths).get(number):
                event.since, event.evidence = grounds["since"], grounds["evidence"]
            elif number not in regrouped:
                event.revised = True

    def _tell(self, finding: Finding) -> bool:
        ids, size = self._history.ids.names, self._history.size
        grounds = _Grounds(since=format_time(finding.since), evidence=finding.evidence)
        people = np.concatenate(finding.parts)
        old, new = self._community(people, _BEFORE), self._community(people, _NOW)
        olds, news = ({self._community(part, at) for part in finding.parts} - {-1} for at in (_BEFORE, _NOW))
        if finding.kind == "born" and new >= 0 and not size[new, _BEFORE]:
            self.births[new] = grounds
        elif finding.kind == "died" and old >= 0 and not size[old, _NOW]:
            self.deaths[old] = grounds
        elif finding.kind == "split" and old >= 0 and len(news) > 1:
            self._splits.append(
                CommunitySplit(community=ids[old], into=sorted(ids[c] for c in news), **grounds)
            )
            self.links += [old << 32 | part for part in news]
        elif finding.kind == "merged" and new >= 0 and len(olds) > 1:
            parts = sorted(ids[c] for c in olds)
            self._merges.append(CommunityMerged(community=ids[new], from_=parts, **grounds))
            self.links += [part << 32 | new for part in olds]
        elif finding.kind == "moved" and 0 <= old != new >= 0 and size[[old, new], _BEFORE:].all():
            name = self._history.people.names[people[0]]
            self.moves.append(PersonMoved(person=name, from_=ids[old], to=ids[new], **grounds))
        else:
            return False
        return True

    def _traffic_event(self, finding: Finding) -> Event | None:
        """None if a team that the finding is about is not published."""
        kind, ids = _OF_TRAFFIC[finding.kind], self._history.ids.names
        grounds = _Grounds(since=format_time(finding.since), evidence=finding.evidence)
        if issubclass(kind, TrafficEvent) and finding.kind in ("stopped", "started"):
            return kind(communities=[], people=len(finding.parts[0]), **grounds)
        now, before = ([self._community(part, at) for part in finding.parts] for at in (_NOW, _BEFORE))
        if issubclass(kind, ActivityEvent):
            # Someone who has been quiet for a whole window has left their community.
            home = ids[now[0]] if now[0] >= 0 else None
            return kind(person=self._history.people.names[finding.parts[0][0]], community=home, **grounds)
        named = sorted(ids[c] for c in {*now, *(before if finding.kind == "silent" else ())} - {-1})
        is_published = bool(named) if finding.kind == "silent" else len(named) == len(finding.parts)
        return kind(communities=named, **grounds) if is_published else None

    def _community(self, people: Int32s, column: int) -> int:
        """The community that most of these people had, or -1. Of equals, the first id by name."""
        ids, members = self._history.ids.names, self._history.community[people, column]
        count = Counter(members[members >= 0].tolist())
        return min(count, key=lambda community: (-count[community], ids[community]), default=-1)
