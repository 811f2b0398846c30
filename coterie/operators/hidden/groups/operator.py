"""Hidden groups with lasting ids, from the shards' triples."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import msgspec

from coterie.algorithms.trees.waves import Delays
from coterie.algorithms.triples.matching import match_count
from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.hidden import GroupChanged, GroupEnded, GroupEvent, GroupFound
from coterie.operators.hidden.counting.horizon_search import memory_span
from coterie.operators.hidden.counting.triples import Lookup, Pair, Triple, TripleReport, least_waves
from coterie.operators.hidden.groups.candidate import LARGEST_TREE, Draft
from coterie.operators.hidden.groups.growth import Grower
from coterie.operators.hidden.groups.intervals import MOST_TRIPLES, interval_groups
from coterie.operators.hidden.groups.liveness import Pulse, take_pulse
from coterie.operators.hidden.groups.published_group import CommunityOf, Shown, show
from coterie.operators.hidden.significance.calendar import Calendar
from coterie.operators.hidden.significance.significant import SignificantTriples
from coterie.operators.protocol import Operator
from coterie.state.ledger import Ledger
from coterie.state.memory.horizon import WEEK
from coterie.times import DAY

Published = TypeVar("Published", bound=GroupEvent)

_REVIEWS_PER_SPAN = 4
# p = 10⁻⁵, the least that a chain needs.
_LEAST_RELAY_STRENGTH = 5000


class Group(msgspec.Struct):
    """`matches` has the counts of `triples` when the group was last `reviewed`."""

    number: int
    shown: Shown
    triples: list[Triple]
    matches: list[int]
    reviewed: int
    is_slow: bool = False
    pulse: Pulse | None = None


class _Seed(NamedTuple):
    """A triple to grow a group from. Those in a published tree sort early, so that a tie changes no tree."""

    is_sibling: bool
    is_slow: bool
    is_new: bool
    weakness: int
    rarity: int
    triple: Triple


class HiddenGroups(Operator[Sequence[TripleReport], list[Event]]):
    """Publishes `triple.*` and `group.*`.

    A group is worked out afresh only when it is reviewed: when a triple of it lapses or gains an eighth in
    count, when a new triple touches it, and four times in a window's length, or a slow group in the
    horizon. That keeps both the cost and the output down.
    """

    def __init__(
        self, settings: Settings, ledger: Ledger, lookup: Lookup, community_of: CommunityOf | None = None
    ) -> None:
        self._settings, self._lookup, self._community_of = settings, lookup, community_of
        triples = settings.triples
        self._delays = Delays(triples.tau_min, triples.tau_max, triples.delta)
        self._span = memory_span(settings)
        # The paper's groups last as long as their counts, and a shorter window ends a group soon enough.
        is_ours = triples.significance == "shift" and settings.groups.method == "events"
        self._has_rhythm = is_ours and settings.window.size >= WEEK
        self._calendar = Calendar(max(self._span, settings.window.size))
        self._significant = SignificantTriples(settings, ledger, lookup, self._calendar)
        self._groups = ledger.table("groups", Group)
        self._counters = ledger.table("group_counters", int)
        self._crowded = 0
        self._prepared: int | None = None

    def __len__(self) -> int:
        return len(self._groups)

    def members(self) -> dict[str, list[str]]:
        return {name: self._groups[name].shown.members for name in self._oldest_first(self._groups)}

    @property
    def left_out(self) -> dict[str, int]:
        """What the limits keep out of the present window's results."""
        clustered = self._settings.groups.method == "intervals"
        return {
            "crowded_people": self._crowded,
            "unannounced_triples": self._significant.unannounced,
            "full_trees": sum(len(group.shown.edges) + 1 == LARGEST_TREE for group in self._groups.values()),
            "unclustered_triples": max(0, len(self._significant) - MOST_TRIPLES) if clustered else 0,
        }

    def restore(self, reports: Sequence[TripleReport], start: int, end: int) -> list[Event]:
        """Take up the verdicts of the last closed window."""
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
        stopped = self._stopped(end)
        if self._settings.groups.method == "intervals":
            strongest = heapq.nsmallest(MOST_TRIPLES, self._significant, self._significant.strongest_first)
            reviewed, drafts = set(self._groups), interval_groups(strongest, self._settings, self._lookup)
        else:
            reviewed = {name for name, group in self._groups.items() if self._is_due(group, end)}
            drafts = self._regrow(reviewed, gained, end)
        return [*events, *stopped, *self._publish(reviewed, drafts, end)]

    def _stopped(self, end: int) -> list[GroupEnded]:
        """End the groups that have been silent for too long. A pulse is taken again only when it runs out."""
        if not self._has_rhythm:
            return []
        doubted = (
            name
            for name, group in self._groups.items()
            if group.pulse is None or group.pulse.has_stopped(self._calendar, end)
        )
        events = []
        for name in self._oldest_first(doubted):
            group = self._groups[name]
            group.pulse = self._pulse(group.shown.edges, group.triples, end)
            if group.pulse.has_stopped(self._calendar, end):
                events.append(_event(GroupEnded, name, self._groups.pop(name).shown))
            else:
                self._groups[name] = group
        return events

    def _pulse(self, edges: Sequence[Pair], triples: Iterable[Triple], end: int) -> Pulse:
        since = end - self._span if any(map(self._significant.is_lasting, triples)) else None
        return take_pulse(edges, self._lookup.times(edges, since), self._delays, self._calendar, end)

    def _is_due(self, group: Group, end: int) -> bool:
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

    def _regrow(self, reviewed: set[str], gained: Sequence[Triple], end: int) -> list[Draft]:
        """Grow the gaining triples with no group, and those of `reviewed`, adding each group drawn in."""
        home = {triple: name for name, group in self._groups.items() for triple in group.triples}
        homeless = [triple for triple in gained if triple not in home]
        if not reviewed and not homeless:
            return []
        free = {centre: set(triples) for centre, triples in self._significant.centred_on.items()}
        for triple in homeless:
            near = (one for person in triple.people for one in free.get(person, ()) if one in home)
            reviewed.update(home[one] for one in near if len({*one.people} & {*triple.people}) > 1)

        seeds: list[_Seed] = []

        def enlist(triples: Sequence[Triple]) -> None:
            for triple in triples:
                if triple in free.get(triple.centre, ()) and (seed := self._seed(triple, home)):
                    heapq.heappush(seeds, seed)

        enlist([*homeless, *(triple for name in reviewed for triple in self._groups[name].triples)])
        growers = self._growers(seeds, end)
        drafts = []
        while seeds:
            _, is_slow, *_, seed = heapq.heappop(seeds)
            if seed not in free[seed.centre] or (is_slow and not self._goes_on(seed, growers[True], end)):
                continue
            if draft := growers[is_slow].grow(seed, self._tree_of(seed, home, self._has_rhythm), free):
                drafts.append(draft)
                for name in {home[triple] for triple in draft.triples if triple in home} - reviewed:
                    reviewed.add(name)
                    enlist(self._groups[name].triples)
        return drafts

    def _seed(self, triple: Triple, home: Mapping[Triple, str]) -> _Seed | None:
        """A sibling can show a relay that no chain does, but only by the shift test and in a window."""
        is_slow, is_sibling = self._significant.is_slow(triple), triple.kind == "sibling"
        if is_sibling and (is_slow or self._settings.triples.significance != "shift"):
            return None
        in_tree = self._tree_of(triple, home).issuperset(triple.pairs)
        return _Seed(is_sibling, is_slow, not in_tree, *self._significant.strongest_first(triple))

    def _growers(self, seeds: Sequence[_Seed], end: int) -> dict[bool, Grower]:
        """A grower by whether its chains are slow, with the seeds' lists fetched in one call."""
        growers = {False: Grower(self._settings, self._lookup)}
        if self._span:
            since = min(self._calendar.earliest(end - self._span), end - self._settings.window.size)
            growers[True] = Grower(self._settings, self._lookup, (since, end))
        for pace, grower in growers.items():
            grower.fetch(person for seed in seeds if seed.is_slow == pace for person in seed.triple.people)
        return growers

    def _goes_on(self, chain: Triple, grower: Grower, end: int) -> bool:
        """A slow chain stays significant until its next look, but makes no group once it has stopped."""
        grower.fetch(chain.people)
        lists = grower.lists(chain)
        if match_count(*lists, self._delays.tau_min, self._delays.tau_max) < least_waves(self._settings):
            return False
        return not take_pulse(chain.pairs, lists, self._delays, self._calendar, end).has_stopped(
            self._calendar, end
        )

    def _tree_of(self, triple: Triple, home: Mapping[Triple, str], with_links: bool = False) -> set[Pair]:
        if triple not in home:
            return set()
        shown = self._groups[home[triple]].shown
        return {*shown.edges, *(shown.links if with_links else ())}

    def _publish(self, reviewed: set[str], grown: Sequence[Draft], end: int) -> list[GroupEvent]:
        pulses = [self._pulse(one.edges(), one.triples, end) if self._has_rhythm else None for one in grown]
        live = [
            (draft, pulse)
            for draft, pulse in zip(grown, pulses, strict=True)
            if not (pulse and self._was_over(draft, pulse, end))
        ]
        heirs = self._heirs(reviewed, [draft for draft, _ in live])
        ended = self._oldest_first(reviewed - set(heirs.values()))
        events: list[GroupEvent] = [_event(GroupEnded, name, self._groups.pop(name).shown) for name in ended]
        for index, (draft, pulse) in enumerate(live):
            if index in heirs:
                name = heirs[index]
                number, shown = self._groups[name].number, self._groups[name].shown
                if shown.differs(draft):
                    shown = self._show(draft, end)
                    events.append(_event(GroupChanged, name, shown))
            elif not self._is_founded(draft):
                continue
            else:
                number = self._counters["found"] = self._counters.get("found", 0) + 1
                name, shown = f"g{number}", self._show(draft, end)
                events.append(_event(GroupFound, name, shown))
            matches = [self._significant.matches(triple) for triple in draft.triples]
            self._groups[name] = Group(
                number, shown, draft.triples, matches, end, draft.since is not None, pulse
            )
        return events

    def _was_over(self, draft: Draft, pulse: Pulse, end: int) -> bool:
        """A group that came and went within a long step is still told, and ends at the next."""
        is_news = draft.since is None and draft.triples[0] in self._significant.entered
        return not is_news and pulse.has_stopped(
            self._calendar, end - max(0, self._settings.window.step - DAY)
        )

    def _is_founded(self, draft: Draft) -> bool:
        """Whether its first triple is strong enough, or borne out by enough others, to make a new group."""
        seed = draft.triples[0]
        if seed.kind == "sibling" and self._settings.groups.method == "events":
            return sum(draft.relays.values()) >= _LEAST_RELAY_STRENGTH
        # Over a year, readers of the same mails are too common to bear anything out.
        others = len(draft.members) > 3 if draft.since is None else len({one for one, _ in draft.tree}) > 2
        return others or self._significant.stands_alone(seed)

    def _heirs(self, reviewed: set[str], drafts: Sequence[Draft]) -> dict[int, str]:
        """The id that each draft inherits: by Jaccard similarity, best first, given two people in common."""
        groups_of: dict[str, list[str]] = {}
        for name in reviewed:
            for person in self._groups[name].shown.members:
                groups_of.setdefault(person, []).append(name)
        claims = []
        for index, draft in enumerate(drafts):
            for name in {name for person in draft.members for name in groups_of.get(person, ())}:
                group = self._groups[name]
                common = len(draft.members.intersection(group.shown.members))
                if common > 1:
                    similarity = common / len(draft.members.union(group.shown.members))
                    claims.append((-similarity, group.number, index, name))
        heirs: dict[int, str] = {}
        unclaimed = set(reviewed)
        for _, _, index, name in sorted(claims):
            if index not in heirs and name in unclaimed:
                heirs[index] = name
                unclaimed.remove(name)
        return heirs

    def _show(self, draft: Draft, end: int) -> Shown:
        tested = self._significant.p_value(draft.triples), self._significant.strength(draft.triples)
        return show(draft, *tested, self._settings, end, self._community_of)

    def _oldest_first(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: self._groups[name].number)


def _event(kind: type[Published], name: str, shown: Shown) -> Published:
    return kind(group=name, **msgspec.structs.asdict(shown))
