"""The half of a step that needs the whole network: the graph, communities, groups and circles."""

from collections.abc import Callable, Sequence

from msgspec import UNSET

from coterie.config.settings import Settings
from coterie.events.base import Event
from coterie.events.window import Snapshot, WindowClosed
from coterie.operators.circles import Circles, GroupMail
from coterie.operators.communities.detection import Communities, GraphChange
from coterie.operators.hidden.counting.triples import Lookup, TripleReport
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.operators.shard import ShardReport, StepTraffic
from coterie.operators.stopwatch import Stopwatch
from coterie.operators.tracking.tracker import Tracker
from coterie.state.batch import Batch, PairChanges
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.times import format_time

Reports = Sequence[TripleReport]
# As `Engine.matching`: takes work to start once triples are matched, and gives a function that awaits them.
Matching = Callable[[Callable[[Reports], None]], Callable[[], Reports]]


class Coordinator:
    """Turns the shards' reports into a step's events, by running the other operators in order.

    `step` is called once for each window that closes, in order of time. After a restart, `restore` comes
    first, unless no window has closed yet. Both end by sweeping `people`, so an operator must hold everyone
    whose number it keeps. `lookup` reaches the shards, for the messages behind a triple.
    """

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        lookup: Lookup,
        people: People,
        timed: Stopwatch,
    ) -> None:
        self._timed = timed
        self._snapshots = settings.output.snapshots
        self._people = people
        self._messages = 0
        self._communities = Communities(settings, ledger, self._people)
        self._tracker = Tracker(settings, ledger, self._people)
        self._groups = HiddenGroups(settings, ledger, lookup, self._tracker.community_of)
        self._circles = Circles(settings, ledger, self._people, self._tracker.community_of)

    def restore(self, reports: Sequence[ShardReport], start: int, end: int) -> None:
        """Rebuild what the ledger does not hold, from reports of the whole last closed window."""
        pairs = [report.pairs for report in reports]
        self._count_messages(pairs)
        labelling = self._communities.restore(GraphChange(pairs), start, end)
        self._tracker.restore(labelling, start, end)
        self._groups.restore([report.triples for report in reports], start, end)
        self._circles.restore(GroupMail([report.group_mails for report in reports], labelling), start, end)
        self._people.sweep()

    def step(
        self,
        traffic: Sequence[StepTraffic],
        deltas: Batch,
        matching: Matching,
        start: int,
        end: int,
    ) -> list[Event]:
        """The events of `[start, end)`, with `window.closed` last. `deltas` are the step's, in time order."""
        pairs = [part.pairs for part in traffic]
        triples = matching(lambda reports: self._groups.prepare(reports, end))
        self._count_messages(pairs)
        with self._timed("communities"):
            labelling = self._communities.update(GraphChange(pairs, deltas), start, end)
        with self._timed("tracking"):
            events = [*self._tracker.update(labelling, start, end)]
        with self._timed("circles"):
            mails = GroupMail([part.group_mails for part in traffic], labelling)
            circles = self._circles.update(mails, start, end)
        with self._timed("triples"):
            reports = triples()
        with self._timed("groups"):
            events += self._groups.update(reports, start, end)
        closed = WindowClosed(
            start=format_time(start),
            messages=self._messages,
            people=labelling.people,
            edges=labelling.edges,
            clusters=labelling.clusters,
            hubs=labelling.hubs,
            outliers=labelling.outliers,
            communities=len(self._tracker),
            groups=len(self._groups),
            epsilon=labelling.epsilon,
            modularity=round(labelling.modularity, 6),
            change=round(self._tracker.change, 6),
            snapshot=self._snapshot() if self._snapshots else UNSET,
            no_teams=labelling.no_teams or UNSET,
        )
        self._people.sweep()
        return [*events, *circles, closed]

    @property
    def left_out(self) -> dict[str, int]:
        """Work that a stated limit cut short, by reason."""
        return self._groups.left_out

    def _count_messages(self, pairs: Sequence[PairChanges]) -> None:
        self._messages += sum(int(part.messages.sum()) for part in pairs)

    def _snapshot(self) -> Snapshot:
        clusters, hubs, outliers = self._communities.scan()
        return Snapshot(self._tracker.members(), self._groups.members(), clusters, hubs, outliers)
