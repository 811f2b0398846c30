"""Which communities succeed which, by CommTracker, and how old each one's line is."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, grown
from coterie.algorithms.commtracker import descends, member_stability
from coterie.algorithms.overlap import Overlaps
from coterie.config.sections.tracking import LineageSettings
from coterie.events.base import Event
from coterie.events.communities import CommunityMerged, CommunitySplit
from coterie.operators.tracking.history import Grouping, MembershipHistory
from coterie.operators.tracking.news import News
from coterie.state.ledger import Ledger

# When this share of the smaller community passes, the `members` rule does not ask about cores. A quiet
# team that joins a busy one often has nobody in the new core.
OVERWHELMING = 0.75


class Life(NamedTuple):
    """The steps at which an id was first given, and at which its oldest ancestor was born."""

    named: int
    origin: int


class Lineage:
    """Links each step's communities to the next's. Call `update` once a step, once the history has it.

    A community that keeps its id succeeds itself. Only the other links are judged and stored.
    """

    def __init__(self, settings: LineageSettings, ledger: Ledger, history: MembershipHistory) -> None:
        self._settings = settings
        self._history = history
        self.lives = ledger.table("lineage.lives", Life)
        # By step: the predecessors of each community that does not merely succeed itself.
        self._parents = ledger.table("lineage.parents", dict[str, list[str]])
        self._children: dict[str, list[str]] = {}
        self._shared: dict[tuple[str, str], tuple[int, int]] = {}
        self.named = np.zeros(0, np.int64)
        """`Life.named`, by community number."""
        self.links = np.zeros(0, np.int64)
        """The history's splits, merges and changes of id, as sorted `predecessor << 32 | successor`."""
        self._link_steps = np.zeros(0, np.int64)

    def restore(self) -> None:
        self._index_lives(list(self.lives))
        for step, parents in self._parents.items():
            self._index_links(int(step), parents)

    def update(
        self, before: Grouping, grouping: Grouping, ids: Int32s, last: Overlaps, news: News | None = None
    ) -> None:
        """Link the last step's communities to this step's, which the history has recorded.

        What the traffic shows, in `news`, goes before CommTracker's rule.
        """
        history, names = self._history, self._history.ids.names
        sizes = grouping.members.sizes[last.first]
        share = last.shared / np.minimum(sizes, history.size[last.second, -2])
        same = ids[last.first] == last.second
        possible = ~same
        if self._settings.rule == "members":
            possible &= (share >= self._settings.share) & (last.shared > 1)
        shown = np.zeros_like(same)
        if news and news.involved:
            shown = np.isin(last.second.astype(np.int64) << 32 | ids[last.first], news.links) & ~same
            possible &= ~np.isin(last.second, list(news.deaths)) & ~np.isin(
                ids[last.first], list(news.births)
            )
            possible |= shown

        parents: dict[str, list[str]] = {names[c]: [] for c in ids[history.size[ids, -2] == 0].tolist()}
        children = defaultdict(list)
        self._shared = {}
        for pair in possible.nonzero()[0].tolist():
            group, old = int(last.first[pair]), int(last.second[pair])
            evident = self._settings.rule == "members" and share[pair] >= OVERWHELMING
            if shown[pair] or evident or self._cores_pass(before, old, grouping, group):
                parent, child = names[old], names[ids[group]]
                parents.setdefault(child, [child]).append(parent)
                children[parent].append(child)
                self._shared[parent, child] = int(last.shared[pair]), int(sizes[pair])
        self._children = dict(children)
        if parents:
            self._parents[str(history.step)] = {child: sorted(parents[child]) for child in sorted(parents)}
            self._inherit_ages(parents)
            self._index_lives(list(parents))
            self._index_links(history.step, parents)

    def forget(self, communities: Iterable[str]) -> None:
        """Drop these communities, and the links that have left the history."""
        for community in communities:
            del self.lives[community]
        for step in [step for step in self._parents if int(step) <= self._history.first_step]:
            del self._parents[step]
            kept = self._link_steps != int(step)
            self.links, self._link_steps = self.links[kept], self._link_steps[kept]

    def age(self, community: str) -> int:
        return self._history.step - self.lives[community].origin + 1

    def predecessors(self, community: str, back: int = 0) -> list[str]:
        """Those of a community that was alive `back` steps ago."""
        return self._parents.get(str(self._history.step - back), {}).get(community, [community])

    def heirs(self, community: str) -> list[str]:
        """The successors, other than itself, of a community of the last step."""
        return sorted(self._children.get(community, ()))

    def stability(self, community: str, former_size: int, kept: int, size: int) -> float:
        """CommTracker's member stability of a community that `kept` so many of its former members."""
        successors = [(kept, size)]
        if community in self._children:
            successors += [self._shared[community, heir] for heir in self._children[community]]
        return round(member_stability(former_size, successors), 6)

    def splits_and_merges(self, alive: set[str]) -> Iterator[Event]:
        """`alive` has at least those communities with heirs that are still alive."""
        for community in sorted(self._children):
            into = sorted([*self._children[community], *({community} & alive)])
            if len(into) > 1:
                yield CommunitySplit(community=community, into=into)
        for community, parents in self._parents.get(str(self._history.step), {}).items():
            if len(parents) > 1:
                yield CommunityMerged(community=community, from_=parents)

    def _cores_pass(self, before: Grouping, old: int, grouping: Grouping, group: int) -> bool:
        history, members = self._history, grouping.members.at(group)
        passed = members[history.community[members, -2] == old]
        if not (before.centrality[passed] >= 0).any():
            return False

        def parents(community: int, back: int) -> Iterator[int]:
            found = map(history.ids.find, self.predecessors(history.ids.names[community], back + 1))
            return (number for number in found if number is not None)

        core = members[grouping.centrality[members] >= 0]
        return descends(old, history.community[core, -2::-1], parents)

    def _inherit_ages(self, parents: dict[str, list[str]]) -> None:
        step = self._history.step
        origins = {c: min((self.lives[p].origin for p in parents[c]), default=step) for c in parents}
        for community, origin in origins.items():
            named = self.lives[community].named if community in self.lives else step
            self.lives[community] = Life(named, origin)

    def _index_lives(self, communities: list[str]) -> None:
        ids = self._history.ids
        self.named = grown(self.named, ids.capacity)
        self.named[ids.number(communities)] = [self.lives[community].named for community in communities]

    def _index_links(self, step: int, parents: dict[str, list[str]]) -> None:
        if ends := [end for child in parents for parent in parents[child] for end in (parent, child)]:
            numbers = self._history.ids.number(ends).astype(np.int64)
            links = np.concatenate((self.links, numbers[::2] << 32 | numbers[1::2]))
            order = links.argsort()
            self.links, self._link_steps = links[order], grown(self._link_steps, len(links), step)[order]
