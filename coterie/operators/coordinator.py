"""The half of a step that needs the whole network: the graph, communities and hidden groups."""

from collections.abc import Sequence

from msgspec import UNSET

from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.window import Snapshot, WindowClosed
from coterie.operators.communities import Communities
from coterie.operators.groups import HiddenGroups
from coterie.operators.shard import ShardReport
from coterie.operators.stopwatch import Stopwatch
from coterie.operators.tracking import Tracker
from coterie.operators.triples import Lookup
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.times import format_time


class Coordinator:
    """Turns the shards' reports into a step's events."""

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        lookup: Lookup,
        timed: Stopwatch,
    ) -> None:
        self._timed = timed
        self._snapshots = settings.output.snapshots
        self._people = People()
        self._messages = 0
        self._communities = Communities(settings, ledger, self._people)
        self._tracker = Tracker(settings, ledger, self._people)
        self._groups = HiddenGroups(settings, ledger, lookup)

    def restore(self, reports: Sequence[ShardReport], start: int, end: int) -> None:
        """Rebuild what the ledger does not hold, from reports of the whole last closed window."""
        self._count_messages(reports)
        partition = self._communities.restore([report.pairs for report in reports], end)
        self._tracker.restore(partition, end)
        self._groups.restore([report.triples for report in reports], start, end)
        self._people.sweep()

    def step(self, reports: Sequence[ShardReport], deltas: Batch, start: int, end: int) -> list[Event]:
        """The events of the window `[start, end)`. Deltas come in the order to apply them."""
        self._count_messages(reports)
        with self._timed("communities"):
            partition = self._communities.update([report.pairs for report in reports], deltas, end)
        with self._timed("tracking"):
            events = [*self._tracker.update(partition, end)]
        with self._timed("groups"):
            events += self._groups.update([report.triples for report in reports], start, end)
        closed = WindowClosed(
            start=format_time(start),
            messages=self._messages,
            people=partition.people,
            edges=partition.edges,
            clusters=partition.clusters,
            hubs=partition.hubs,
            outliers=partition.outliers,
            communities=len(self._tracker),
            groups=len(self._groups),
            epsilon=partition.epsilon,
            modularity=round(partition.modularity, 6),
            change=round(self._tracker.change, 6),
            snapshot=self._snapshot() if self._snapshots else UNSET,
        )
        self._people.sweep()
        return [*events, closed]

    @property
    def left_out(self) -> dict[str, int]:
        """Work that a stated limit cut short, by reason."""
        return self._groups.left_out

    def _count_messages(self, reports: Sequence[ShardReport]) -> None:
        self._messages += sum(int(report.pairs.messages.sum()) for report in reports)

    def _snapshot(self) -> Snapshot:
        clusters, hubs, outliers = self._communities.scan()
        return Snapshot(self._tracker.members(), self._groups.members(), clusters, hubs, outliers)
