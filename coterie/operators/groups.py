"""Hidden groups with lasting ids, from the shards' triples."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import msgspec

from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.hidden import GroupChanged, GroupEnded, GroupEvent, GroupFound
from coterie.operators.hidden.draft import LARGEST_TREE, Draft
from coterie.operators.hidden.growth import Grower
from coterie.operators.hidden.intervals import MOST_TRIPLES, interval_groups
from coterie.operators.hidden.significant import SignificantTriples
from coterie.operators.triples import Lookup, Pair, Triple, TripleReport, configured_test
from coterie.state.ledger import Ledger
from coterie.times import format_time

Published = TypeVar("Published", bound=GroupEvent)

_REVIEWS_PER_WINDOW = 4


class Shown(msgspec.Struct):
    """A group as it was last published."""

    members: list[str]
    edges: list[Pair]
    links: list[Pair]
    waves: int
    expected: float
    examples: list[list[str]]
    p_value: float | None


class Group(msgspec.Struct):
    """`matches` has the counts of `triples` when the group was last `reviewed`."""

    number: int
    shown: Shown
    triples: list[Triple]
    matches: list[int]
    reviewed: int


class HiddenGroups:
    """Publishes `triple.*` and `group.*`.

    A group is worked out afresh only when it is reviewed: when a triple of it lapses or gains an eighth in
    count, when a new triple touches it, and four times in a window's length. That keeps both the cost and
    the output down.
    """

    def __init__(self, settings: Settings, ledger: Ledger, lookup: Lookup) -> None:
        self._settings, self._lookup = settings, lookup
        self._null = configured_test(settings).null
        self._significant = SignificantTriples(settings, ledger, lookup)
        self._grower = Grower(settings, lookup)
        self._groups = ledger.table("groups", Group)
        self._counters = ledger.table("group_counters", int)
        self._crowded = 0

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
            "unclustered_triples": max(0, len(self._significant.verdicts) - MOST_TRIPLES) if clustered else 0,
        }

    def restore(self, reports: Sequence[TripleReport], start: int, end: int) -> None:
        """Take up the verdicts of the last closed window."""
        self._crowded = sum(report.crowded for report in reports)
        self._significant.restore(reports)

    def update(self, reports: Sequence[TripleReport], start: int, end: int) -> list[Event]:
        self._crowded = sum(report.crowded for report in reports)
        gained, events = self._significant.update(reports)
        if self._settings.groups.method == "intervals":
            strongest = heapq.nsmallest(
                MOST_TRIPLES, self._significant.verdicts, self._significant.strongest_first
            )
            reviewed, drafts = set(self._groups), interval_groups(strongest, self._settings, self._lookup)
        else:
            reviewed = self._due(end)
            drafts = self._regrow(reviewed, gained)
        return [*events, *self._publish(reviewed, drafts, start, end)]

    def _due(self, end: int) -> set[str]:
        verdicts = self._significant.verdicts
        overdue = end - self._settings.window.size // _REVIEWS_PER_WINDOW
        return {
            name
            for name, group in self._groups.items()
            if group.reviewed <= overdue
            or any(
                one not in verdicts or 8 * verdicts[one].matches >= 9 * matches
                for one, matches in zip(group.triples, group.matches, strict=True)
            )
        }

    def _regrow(self, reviewed: set[str], gained: Sequence[Triple]) -> list[Draft]:
        """Grow the gaining chains with no group, and those of `reviewed`, adding each group drawn in."""
        home = {triple: name for name, group in self._groups.items() for triple in group.triples}
        homeless = [triple for triple in gained if triple not in home]
        if not reviewed and not homeless:
            return []
        free = {centre: set(triples) for centre, triples in self._significant.centred_on.items()}
        for triple in homeless:
            near = (one for person in triple.people for one in free.get(person, ()) if one in home)
            reviewed.update(home[one] for one in near if len({*one.people} & {*triple.people}) > 1)

        # Chains in a published tree go first, so that a tie does not change the tree.
        seeds: list[tuple[bool, int, int, Triple]] = []

        def enlist(triples: Sequence[Triple]) -> None:
            for triple in triples:
                if triple.kind == "chain" and triple in free.get(triple.centre, ()):
                    in_tree = self._tree_of(triple, home).issuperset(triple.pairs)
                    heapq.heappush(seeds, (not in_tree, *self._significant.strongest_first(triple)))

        enlist([*homeless, *(triple for name in reviewed for triple in self._groups[name].triples)])
        self._grower.fetch(person for *_, chain in seeds for person in chain.people)
        drafts = []
        while seeds:
            *_, seed = heapq.heappop(seeds)
            if seed in free[seed.centre]:
                drafts.append(self._grower.grow(seed, self._tree_of(seed, home), free))
                for name in {home[triple] for triple in drafts[-1].triples if triple in home} - reviewed:
                    reviewed.add(name)
                    enlist(self._groups[name].triples)
        self._grower.forget()
        return drafts

    def _tree_of(self, triple: Triple, home: Mapping[Triple, str]) -> set[Pair]:
        return set(self._groups[home[triple]].shown.edges) if triple in home else set()

    def _publish(self, reviewed: set[str], drafts: Sequence[Draft], start: int, end: int) -> list[GroupEvent]:
        heirs = self._heirs(reviewed, drafts)
        ended = self._oldest_first(reviewed - set(heirs.values()))
        events: list[GroupEvent] = [_event(GroupEnded, name, self._groups.pop(name).shown) for name in ended]
        for index, draft in enumerate(drafts):
            if index in heirs:
                name = heirs[index]
                number, shown = self._groups[name].number, self._groups[name].shown
                if _differs(shown, draft):
                    shown = self._show(draft, start)
                    events.append(_event(GroupChanged, name, shown))
            elif len(draft.members) == 3 and not self._significant.stands_alone(draft.triples[0]):
                continue
            else:
                number = self._counters["found"] = self._counters.get("found", 0) + 1
                name, shown = f"g{number}", self._show(draft, start)
                events.append(_event(GroupFound, name, shown))
            matches = [self._significant.verdicts[triple].matches for triple in draft.triples]
            self._groups[name] = Group(number, shown, draft.triples, matches, end)
        return events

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

    def _show(self, draft: Draft, start: int) -> Shown:
        waves = draft.waves()
        latest = waves[-self._settings.groups.examples :].tolist()
        expected = round(draft.expected_waves(start, self._null), 3)
        examples = [[format_time(time) for time in wave] for wave in latest]
        p_value = self._significant.p_value(draft.triples)
        return Shown(
            sorted(draft.members), draft.edges(), draft.links(), len(waves), expected, examples, p_value
        )

    def _oldest_first(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: self._groups[name].number)


def _differs(shown: Shown, draft: Draft) -> bool:
    """Other people, another tree, or a count of waves that has risen by a third or fallen by half."""
    if draft.members != set(shown.members) or draft.tree.keys() != set(shown.edges):
        return True
    waves = len(draft.waves())
    return 3 * waves >= 4 * shown.waves or 2 * waves <= shown.waves


def _event(kind: type[Published], name: str, shown: Shown) -> Published:
    return kind(group=name, **msgspec.structs.asdict(shown))
