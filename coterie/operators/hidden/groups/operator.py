"""Hidden groups with lasting ids, from the shards' triples."""

import heapq
from collections.abc import Iterable, Sequence
from typing import TypeVar

import msgspec

from coterie.algorithms.triples.crossover import WEEK
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.hidden import GroupChanged, GroupEnded, GroupEvent, GroupFound
from coterie.operators.hidden.counting.horizon_search import memory_span
from coterie.operators.hidden.counting.triples import (
    LEAST_ENTRY,
    Lookup,
    Pair,
    TripleKey,
    TripleReport,
    delays_of,
    least_waves,
)
from coterie.operators.hidden.groups.candidate import LARGEST_TREE, CandidateGroup, merge_overlapping
from coterie.operators.hidden.groups.growth import GroupGrower
from coterie.operators.hidden.groups.identity import EndedGroup, TrackedGroup, inherit_ids
from coterie.operators.hidden.groups.intervals import MOST_TRIPLES, interval_groups
from coterie.operators.hidden.groups.liveness import Rhythm, tree_rhythm
from coterie.operators.hidden.groups.published_group import CommunityOf, PublishedGroup, publish
from coterie.operators.hidden.significance.admission import SignificantTriples
from coterie.operators.hidden.significance.working_days import WorkingDays
from coterie.operators.protocol import Operator
from coterie.state.ledger import Ledger
from coterie.times import DAY

Published = TypeVar("Published", bound=GroupEvent)
# A triple to grow a group from, last in a key that sorts chains first, then the window's, then the strongest.
_Seed = tuple[bool, bool, int, int, TripleKey]

_REVIEWS_PER_SPAN = 4
# A new group is an ended one come back if they have more than this share of the smaller's people in common.
_SHARE_TO_RETURN = 0.5


class HiddenGroups(Operator[Sequence[TripleReport], list[Event]]):
    """Turns the shards' reports into the `triple.*` and `group.*` events.

    `update` is called once for each step, with every shard's report, while `lookup` still shows that step's
    window. `prepare` may come before it. After a restart, `restore` comes first. The ledger holds the
    significant triples, the horizon's looks, and the groups that are live or ended within the retention.

    A group is grown afresh only when it is reviewed: when a triple of it lapses or gains an eighth in count,
    when a new triple or group touches it, and four times in a window's length, or a slow group in the
    horizon. That keeps both the cost and the output down.
    """

    def __init__(
        self, settings: Settings, ledger: Ledger, lookup: Lookup, community_of: CommunityOf | None = None
    ) -> None:
        self._settings, self._lookup, self._community_of = settings, lookup, community_of
        triples = settings.triples
        self._delays = delays_of(triples)
        self._span = memory_span(settings)
        # Whether silence ends a group. The paper's groups last as long as their counts do, and a window of
        # under a week ends a group soon enough by itself.
        is_ours = triples.significance == "shift" and settings.groups.method == "events"
        self._has_rhythm = is_ours and settings.window.size >= WEEK
        self._calendar = WorkingDays(max(self._span, settings.window.size))
        self._significant = SignificantTriples(settings, ledger, lookup, self._calendar)
        self._groups = ledger.table("groups", TrackedGroup)
        self._ended = ledger.table("ended_groups", EndedGroup)
        self._counters = ledger.table("group_counters", int)
        self._crowded = 0
        self._prepared: int | None = None

    def __len__(self) -> int:
        return len(self._groups)

    def members(self) -> dict[str, list[str]]:
        return {name: self._groups[name].published.members for name in self._oldest_first(self._groups)}

    @property
    def left_out(self) -> dict[str, int]:
        """What the limits keep out of the present window's results."""
        clustered = self._settings.groups.method == "intervals"
        return {
            "crowded_people": self._crowded,
            "unannounced_triples": self._significant.unannounced,
            "full_trees": sum(
                len(group.published.edges) + 1 == LARGEST_TREE for group in self._groups.values()
            ),
            "unclustered_triples": max(0, len(self._significant) - MOST_TRIPLES) if clustered else 0,
        }

    def restore(self, reports: Sequence[TripleReport], start: int, end: int) -> list[Event]:
        """Take up the scores of the last closed window."""
        self._crowded = sum(report.crowded for report in reports)
        self._calendar.update(reports, end)
        self._significant.restore(reports)
        return []

    def prepare(self, reports: Sequence[TripleReport], end: int) -> None:
        """The part of `update` that is mostly compiled, which another thread may do beforehand."""
        self._calendar.update(reports, end)
        self._significant.screen(end)
        self._prepared = end

    def update(self, reports: Sequence[TripleReport], start: int, end: int) -> list[Event]:
        self._crowded = sum(report.crowded for report in reports)
        if self._prepared != end:
            self.prepare(reports, end)
        gained, events = self._significant.update(reports, start, end)
        forgotten = end - max(self._settings.state.retention, self._settings.window.size)
        for name in [name for name, group in self._ended.items() if group.ended < forgotten]:
            del self._ended[name]
        stopped = self._stopped(end)
        if self._settings.groups.method == "intervals":
            strongest = heapq.nsmallest(MOST_TRIPLES, self._significant, self._significant.strongest_first)
            reviewed, candidates = set(self._groups), interval_groups(strongest, self._settings, self._lookup)
            for one in candidates:
                one.is_founded = self._is_founded(one)
        else:
            reviewed = {name for name, group in self._groups.items() if self._is_due(group, end)}
            candidates = self._regrow(reviewed, gained, end)
        return [*events, *stopped, *self._publish(reviewed, candidates, end)]

    def _stopped(self, end: int) -> list[GroupEnded]:
        """End the groups that have been silent for too long. A rhythm is read again only when it runs out."""
        if not self._has_rhythm:
            return []
        doubted = (
            name
            for name, group in self._groups.items()
            if group.rhythm is None or group.rhythm.has_stopped(self._calendar, end)
        )
        events = []
        for name in self._oldest_first(doubted):
            group = self._groups[name]
            group.rhythm = self._rhythm(group.published.edges, group.triples, end)
            if group.rhythm.has_stopped(self._calendar, end):
                events.append(self._end(name, end))
            else:
                self._groups[name] = group
        return events

    def _rhythm(self, edges: Sequence[Pair], triples: Iterable[TripleKey], end: int) -> Rhythm:
        since = end - self._span if any(map(self._significant.is_lasting, triples)) else None
        return tree_rhythm(edges, self._lookup.times(edges, since), self._delays, self._calendar, end)

    def _is_due(self, group: TrackedGroup, end: int) -> bool:
        """Whether to grow a group again, for its age or because its own triples changed."""
        significant = self._significant
        period = self._span if group.is_slow else self._settings.window.size
        return (
            group.reviewed <= end - period // _REVIEWS_PER_SPAN
            or any(
                one not in significant or 8 * significant.matches(one) >= 9 * matches
                for one, matches in zip(group.triples, group.matches, strict=True)
            )
            or significant.is_slow(group.triples[0]) != group.is_slow
        )

    def _regrow(self, reviewed: set[str], gained: Sequence[TripleKey], end: int) -> list[CandidateGroup]:
        """Grow groups from the triples of the `reviewed` ones, and from the gaining triples that are in none.

        Any other group that this may change is added to `reviewed`, and is grown again as well.
        """
        home = {triple: name for name, group in self._groups.items() for triple in group.triples}
        homeless = [triple for triple in gained if triple not in home]
        if not reviewed and not homeless:
            return []
        # The triples that no candidate has taken yet, by centre.
        free = {centre: set(triples) for centre, triples in self._significant.centred_on.items()}
        for triple in homeless:
            near = (one for person in triple.people for one in free.get(person, ()) if one in home)
            reviewed.update(home[one] for one in near if len({*one.people} & {*triple.people}) > 1)

        seeds: list[_Seed] = []

        def enlist(triples: Iterable[TripleKey]) -> None:
            for triple in triples:
                if triple in free.get(triple.centre, ()) and (seed := self._seed(triple)):
                    heapq.heappush(seeds, seed)

        enlist([*homeless, *(triple for name in reviewed for triple in self._groups[name].triples)])
        growers = self._growers(seeds, end)
        candidates = []
        while seeds:
            _, is_slow, *_, seed = heapq.heappop(seeds)
            if seed not in free[seed.centre]:
                continue
            if candidate := growers[is_slow].grow(seed, self._incumbents(home.get(seed)), free):
                candidate.is_founded = self._is_founded(candidate)
                candidates.append(candidate)
                touched = {home[triple] for triple in candidate.triples if triple in home}
                if candidate.is_founded and seed not in home:
                    touched |= self._with_senders({sender for sender, _ in candidate.marked})
                enlist(triple for name in touched - reviewed for triple in self._groups[name].triples)
                reviewed |= touched
        return merge_overlapping(candidates, least_waves(self._settings), end - self._settings.window.size)

    def _with_senders(self, people: set[str]) -> set[str]:
        """The groups in which any of these people sends, and which may thus have the same waves."""
        published = ((name, group.published) for name, group in self._groups.items())
        return {name for name, one in published if any(pair[0] in people for pair in one.edges + one.links)}

    def _seed(self, triple: TripleKey) -> _Seed | None:
        """None for a sibling without the shift test, which alone can show that a receiver passes it on."""
        is_slow, is_sibling = self._significant.is_slow(triple), triple.kind == "sibling"
        if is_sibling and (is_slow or self._settings.triples.significance != "shift"):
            return None
        return is_sibling, is_slow, *self._significant.strongest_first(triple)

    def _growers(self, seeds: Sequence[_Seed], end: int) -> dict[bool, GroupGrower]:
        """The window's grower under False and the horizon's under True, with the seeds' lists fetched."""
        growers = {False: GroupGrower(self._settings, self._lookup)}
        if self._span:
            since = min(self._calendar.earliest(end - self._span), end - self._settings.window.size)
            growers[True] = GroupGrower(self._settings, self._lookup, (since, end))
        for pace, grower in growers.items():
            grower.fetch(
                person for _, is_slow, *_, seed in seeds if is_slow == pace for person in seed.people
            )
        return growers

    def _incumbents(self, name: str | None) -> set[Pair]:
        """The pairs that need less evidence to stay in a group than to join it."""
        if name is None:
            return set()
        published = self._groups[name].published
        return {*published.edges, *(published.links if self._has_rhythm else ())}

    def _publish(self, reviewed: set[str], grown: Sequence[CandidateGroup], end: int) -> list[GroupEvent]:
        """Replace the `reviewed` groups with the grown ones whose waves go on."""
        rhythms = [self._rhythm(one.edges(), one.triples, end) if self._has_rhythm else None for one in grown]
        live = {i: one for i, one in enumerate(grown) if not self._was_over(one, rhythms[i], end)}
        former = (
            (name, self._groups[name].number, self._groups[name].published.members) for name in reviewed
        )
        heirs = inherit_ids({i: one.members for i, one in live.items()}, former)
        events: list[GroupEvent] = [
            self._end(name, end) for name in self._oldest_first(reviewed - {*heirs.values()})
        ]
        new = {i: one.members for i, one in live.items() if i not in heirs and one.is_founded}
        ended = ((name, group.number, group.members) for name, group in self._ended.items())
        returning = inherit_ids(new, ended, _SHARE_TO_RETURN)
        for i, candidate in live.items():
            if i in heirs:
                number, published = self._groups[heirs[i]].number, self._groups[heirs[i]].published
                if published.differs(candidate):
                    published = self._describe(candidate, end)
                    events.append(_event(GroupChanged, heirs[i], published))
            elif i in new:
                number = self._ended.pop(returning[i]).number if i in returning else self._next_number()
                published = self._describe(candidate, end)
                events.append(_event(GroupFound, f"g{number}", published))
            else:
                continue
            matches = [self._significant.matches(triple) for triple in candidate.triples]
            self._groups[f"g{number}"] = TrackedGroup(
                number, published, candidate.triples, matches, end, candidate.since is not None, rhythms[i]
            )
        return events

    def _next_number(self) -> int:
        number = self._counters["found"] = self._counters.get("found", 0) + 1
        return number

    def _end(self, name: str, end: int) -> GroupEnded:
        group = self._groups.pop(name)
        self._ended[name] = EndedGroup(group.number, group.published.members, end)
        return _event(GroupEnded, name, group.published)

    def _was_over(self, candidate: CandidateGroup, rhythm: Rhythm | None, end: int) -> bool:
        """Whether its waves had stopped before this step. One that came and went within it is still told."""
        if not rhythm or (candidate.since is None and candidate.triples[0] in self._significant.entered):
            return False
        return rhythm.has_stopped(self._calendar, end - max(0, self._settings.window.step - DAY))

    def _is_founded(self, candidate: CandidateGroup) -> bool:
        """Whether its seed is strong enough, or confirmed by enough others, to make a new group."""
        seed = candidate.triples[0]
        if seed.kind == "sibling" and self._settings.groups.method == "events":
            return sum(candidate.relays.values()) >= LEAST_ENTRY
        if candidate.since is None:
            return len(candidate.members) > 3 or self._significant.stands_alone(seed)
        # Over a year, readers of the same mails are too common to confirm anything: it takes a second relay.
        return len({sender for sender, _ in candidate.tree}) > 2 or self._significant.stands_alone(seed)

    def _describe(self, candidate: CandidateGroup, end: int) -> PublishedGroup:
        tested = self._significant.p_value(candidate.triples), self._significant.strength(candidate.triples)
        return publish(candidate, *tested, self._settings, end, self._community_of)

    def _oldest_first(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: self._groups[name].number)


def _event(kind: type[Published], name: str, published: PublishedGroup) -> Published:
    return kind(group=name, **msgspec.structs.asdict(published))
