"""The teams of everyone in the contact memory, and when they are reviewed."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from coterie.algorithms.arrays import Int32s, grown
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.graph.membership import by_first_member
from coterie.algorithms.graph.modularity import ALONE
from coterie.config.settings import Settings
from coterie.operators.communities.refined.detectors import Detectors
from coterie.operators.communities.refined.mending import Mending
from coterie.operators.communities.refined.traffic import Traffic
from coterie.state.batch import Batch, PairChanges
from coterie.state.contacts import ContactMemory
from coterie.state.labelling import Finding
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.times import DISTANT_PAST

# A memory that has grown by this factor is reviewed at once, and its teams are fitted again.
GROWTH = 1.1
# Above this many people a fit waits for the memory to double twice, and a mending for it to double.
LARGE = 5000


class _Progress(Struct):
    """The memory's volume at the last review, mending and fit; the first two's days; and what they found."""

    reviewed: int = 0
    mended: int = 0
    fitted: int = 0
    review_day: int = DISTANT_PAST
    mending_day: int = DISTANT_PAST
    # Since the last review.
    deltas: int = 0
    resolution: float = 1.0
    no_teams: bool = False


class Teams:
    """A review tests for changes, acts on its findings, and then mends the estimate.

    There is one for each day of the memory, and more while the memory is young or deltas come fast.
    """

    def __init__(self, settings: Settings, ledger: Ledger, people: People) -> None:
        self._settings, self._people = settings.communities, people
        # In shares: more than a pair could have with one message too few for an edge.
        self._least = CONTACT * (settings.graph.min_messages - 1) + (settings.graph.min_messages > 1)
        self._memory = ContactMemory(settings.window, settings.communities.memory, ledger, people)
        self._durable = ledger.durable
        self._stored_teams = ledger.table("communities.teams", str)
        self._stored_since = ledger.table("communities.since", int)
        self._stored_progress = ledger.table("communities.progress", _Progress)
        self._progress = replace(self._stored_progress.get("progress", _Progress()))
        self.label = np.zeros(0, np.int32)
        """By person, their team's first member by name."""
        # The day from which each person's contacts count, if a finding regrouped them.
        self._since = np.zeros(0, np.int64)

    @property
    def no_teams(self) -> bool:
        return self._progress.no_teams or not self._memory.present.any()

    def restore(self, pairs: Sequence[PairChanges], explicit: Batch, published: Int32s, end: int) -> None:
        """A state of format 1 has only the `published` labels, which become the teams."""
        memory, number = self._memory, self._people.number
        memory.restore([part.contacts for part in pairs if part.contacts], explicit, end)
        self._make_room()
        if "progress" in self._stored_progress:
            self.label[number(list(self._stored_teams))] = number(list(self._stored_teams.values()))
            self._since[number(list(self._stored_since))] = list(self._stored_since.values())
        elif memory.volume:
            volume, day = memory.volume, end // memory.period
            self._progress = _Progress(volume, volume, volume, day, day)
            self._keep(grown(published, len(self.label), ALONE))
            self._save_progress()

    def update(self, pairs: Sequence[PairChanges], deltas: Batch, end: int) -> list[Finding]:
        memory, progress = self._memory, self._progress
        memory.add([part.contacts for part in pairs if part.contacts], deltas, end)
        self._make_room()
        self._forget()
        findings: list[Finding] = []
        progress.deltas += len(deltas)
        due = end // memory.period > progress.review_day or memory.volume >= GROWTH * progress.reviewed
        if not memory.present.any():
            self._progress = _Progress()
        elif due or 100 * progress.deltas > memory.explicit:
            findings = self._review()
            progress.review_day, progress.reviewed, progress.deltas = end // memory.period, memory.volume, 0
        self._save_progress()
        return findings

    def _review(self) -> list[Finding]:
        memory, progress, fewest = self._memory, self._progress, self._settings.mu
        order = self._people.order
        order = order[memory.present[order]]
        unseen = memory.rows.today + 1 - progress.review_day
        traffic = Traffic(memory, self._since, self._settings.false_reports, unseen, self._least)
        findings, label, merging = self._test(traffic, order) if traffic.testable else ([], self.label, [])
        for finding in findings:
            self._restart(np.concatenate(finding.parts), finding.since // memory.period)
            progress.no_teams &= finding.kind not in ("split", "born")
        traffic.end_tests(self._since)
        mending = Mending(traffic, order, label, fewest)
        findings = [mending.follow(finding, progress.resolution) for finding in findings]
        self._mend_teams(mending, len(order), findings, merging)
        if progress.no_teams:
            self._keep(np.where(memory.present, 0, ALONE).astype(np.int32))
        else:
            progress.resolution = mending.place_people()
            self._keep(mending.label)
        return findings

    def _test(self, traffic: Traffic, order: Int32s) -> tuple[list[Finding], Int32s, list[Int32s]]:
        detectors = Detectors(traffic, order, self.label, self._progress.resolution, self._settings.mu)
        return list(detectors.findings()), detectors.label, detectors.merging

    def _mend_teams(
        self, mending: Mending, people: int, findings: list[Finding], merging: list[Int32s]
    ) -> None:
        memory, progress = self._memory, self._progress
        volume, today = memory.volume, memory.rows.today
        progress.mended, progress.fitted = min(progress.mended, volume), min(progress.fitted, volume)
        growth = GROWTH if people <= LARGE else 2
        stale = today - progress.mending_day >= memory.days // 8
        edited = memory.explicit and people <= LARGE and progress.deltas
        if volume >= growth * progress.mended or stale or edited:
            refit = people <= LARGE or progress.no_teams or volume >= 4 * progress.fitted
            progress.no_teams = not mending.mend_teams(refit, findings, merging)
            progress.mended, progress.mending_day = volume, today
            progress.fitted = volume if refit else progress.fitted

    def _restart(self, people: Int32s, day: int) -> None:
        self._since[people] = np.maximum(self._since[people], day)
        for person in people.tolist():
            self._stored_since[self._people.names[person]] = int(self._since[person])

    def _forget(self) -> None:
        """Let go of those who have left the memory, and of regroupings that are older than it."""
        memory = self._memory
        over = ~memory.present | (self._since <= memory.rows.today - memory.days)
        for person in np.flatnonzero(over & (self._since != DISTANT_PAST)).tolist():
            del self._stored_since[self._people.names[person]]
            self._since[person] = DISTANT_PAST
        if (self.label[~memory.present] != ALONE).any():
            self._keep(self.label)

    def _keep(self, group: Int32s) -> None:
        group = np.where(self._memory.present, group, ALONE).astype(np.int32)
        label, names = by_first_member(group, self._people.rank, self._settings.mu), self._people.names
        for person in np.flatnonzero(label != self.label).tolist() if self._durable else ():
            if label[person] == ALONE:
                del self._stored_teams[names[person]]
            else:
                self._stored_teams[names[person]] = names[label[person]]
        self.label = label

    def _save_progress(self) -> None:
        if self._stored_progress.get("progress", _Progress()) != self._progress:
            self._stored_progress["progress"] = replace(self._progress)

    def _make_room(self) -> None:
        size = self._people.capacity
        self.label, self._since = grown(self.label, size, ALONE), grown(self._since, size, DISTANT_PAST)
