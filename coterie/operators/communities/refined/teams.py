"""The one place where the table of teams is changed."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.changes.contacts import CONTACT, FLIPPED
from coterie.algorithms.changes.reading import History, Links
from coterie.config.settings import Settings
from coterie.operators.communities.refined import migration
from coterie.operators.communities.refined.calendar import Calendar
from coterie.operators.communities.refined.detectors.activity import Activity
from coterie.operators.communities.refined.detectors.births import Births
from coterie.operators.communities.refined.detectors.merges import Merges
from coterie.operators.communities.refined.detectors.moves import Moves
from coterie.operators.communities.refined.detectors.refits import EARLY_GROWTH, Refits
from coterie.operators.communities.refined.detectors.silences import Silences
from coterie.operators.communities.refined.detectors.splits import Splits
from coterie.operators.communities.refined.detectors.ties import Ties
from coterie.operators.communities.refined.detectors.traffic import Traffic
from coterie.operators.communities.refined.review import NEW, Decision, Detector, Review
from coterie.operators.communities.refined.sums import RunningSums
from coterie.operators.communities.refined.table import TeamTable
from coterie.state.batch import Batch, ContactShares, PairChanges
from coterie.state.labelling import Finding
from coterie.state.ledger import Ledger
from coterie.state.memory.contacts import ContactMemory, Day
from coterie.state.memory.graph import Graph
from coterie.state.people import People
from coterie.times import DISTANT_PAST


class _Progress(Struct):
    """The last closed day that was reviewed, and the flips of explicit edges since the last review."""

    day: int = DISTANT_PAST
    flips: int = 0
    # In the log's first days only: the shares of contacts that it has had so far, and had at the last review.
    shares: int = 0
    reviewed: int = 0


class Teams:
    """Feeds each closed day to the running sums, then lets each detector examine its suspects.

    Call `restore` once after a restart, and then `update` for each step in order. A step that closes a day
    ends with one review. So does one that changes a hundredth of the explicit edges, or that brings a log in
    its first days much more traffic: that review also sees the open day.
    """

    def __init__(self, settings: Settings, ledger: Ledger, people: People, graph: Graph) -> None:
        self._settings, self._ledger, self._people, self._graph = settings, ledger, people, graph
        self._memory = ContactMemory(settings.window, settings.communities.memory, ledger, people)
        self._table = TeamTable(ledger, people)
        self._sums = RunningSums(self._memory.days, ledger, people, self._table)
        self._refits = Refits(ledger)
        self._regrouping: list[Detector] = [Silences(), Merges(), Splits(), Births(), Moves(), self._refits]
        # These move nobody, and report on the teams as the others leave them.
        self._reporting: list[Detector] = [Activity(), Ties(), Traffic()]
        self._stored = ledger.table("communities.review", _Progress)
        self._place, self._read = np.zeros(0, np.int32), np.zeros(1, np.int64)

    @property
    def label(self) -> Int32s:
        """By person, their team's id or `ALONE`."""
        return self._table.label

    @property
    def held(self) -> Bools | None:
        """By person, whether a gap in the feed holds their team; or None if there is no gap."""
        held = self._sums.held > 0
        return np.append(held, False).take(self.label) if held.any() else None

    @property
    def contacts_read(self) -> int:
        """The entries of the contact memory that the reviews of this process have read."""
        return int(self._read[0])

    @property
    def is_empty(self) -> bool:
        return not self._table.size.any()

    def restore(self, pairs: Sequence[PairChanges], explicit: Batch, published: Int32s, end: int) -> None:
        """`published` has the last step's communities, which are all that format 1 knows of the teams."""
        memory, table, sums = self._memory, self._table, self._sums
        window = self._contacts(pairs)
        table.restore()
        sums.restore()
        # Formats 1 and 2 have no sums, so their stored days are added up again.
        is_older = "progress" not in self._stored
        if is_older:
            migration.adopt_teams(self._ledger, self._people, table, published)
            stored = migration.days_with_flips(memory.store, self._people, explicit)
        else:
            stored = memory.store.load()
        for day in memory.restore(stored, window, explicit, end):
            if is_older:
                table.begin_step()
                sums.add(day, memory.rows.contacts)
        sums.presence.note_writers(window, memory.period, memory.today + 1)
        table.begin_step()
        if is_older and memory.present.any():
            table.forget(memory.present, memory.today - memory.days)
            sums.move_to(memory.today)
            sums.astray = 0
            sums.save()
            self._refits.adopt(sums)
            self._stored["progress"] = _Progress(memory.today)

    def update(self, pairs: Sequence[PairChanges], flips: Batch, end: int) -> list[Finding]:
        """Take in the step that ends at `end`. `flips` are the deltas that did change an explicit edge."""
        memory, table, sums = self._memory, self._table, self._sums
        contacts = self._contacts(pairs)
        sums.presence.note_writers(contacts, memory.period, memory.today + 1)
        last = self._stored.get("progress", _Progress())
        progress, days = replace(last, flips=last.flips + len(flips)), []
        for day in memory.add(contacts, flips, end):
            table.begin_step()
            sums.add(day, memory.rows.contacts)
            days.append(day)
        table.begin_step()
        if closed := memory.today > last.day:
            sums.move_to(memory.today)
            table.forget(memory.present, memory.today - memory.days)
            sums.forget(memory.present)
        if sums.one_off(memory.today + 1):
            progress.shares = progress.reviewed = 0
        else:
            progress.shares += sum(int(part.share.sum()) for part in contacts)
        is_due = 100 * progress.flips > memory.explicit or progress.shares > EARLY_GROWTH * progress.reviewed
        findings: list[Finding] = []
        if is_due and end % memory.period:
            with memory.with_open_day() as day:
                totals = sums.with_open_day(day, memory.rows.contacts)
                findings = self._review([*days, day], totals, day.number, last.day)
        elif closed:
            findings = self._review(days, (sums.mail, sums.edges), memory.today, last.day)
        if closed or is_due:
            progress = _Progress(memory.today, 0, progress.shares, progress.shares)
            sums.save()
        if progress != last:
            self._stored["progress"] = progress
        return findings

    def _contacts(self, pairs: Sequence[PairChanges]) -> list[ContactShares]:
        """The shards' contacts in this process's numbers, so that their names are looked up only once."""
        people, parts = self._people, [part.contacts for part in pairs if part.contacts]
        for place, part in enumerate(parts):
            if part.names is not people.names:
                number = people.number(part.names)
                parts[place] = part._replace(names=people.names, a=number.take(part.a), b=number.take(part.b))
        return parts

    def _review(self, days: list[Day], totals: tuple[Int64s, Int64s], today: int, last: int) -> list[Finding]:
        memory, table, sums = self._memory, self._table, self._sums
        sums.make_room()
        regular = (memory.rows.contacts > sums.one_off(today)) | (memory.linked > 0)
        findings: list[Finding] = []
        if regulars := np.count_nonzero(regular):
            calendar = Calendar(*totals, 2 / CONTACT / regulars, today - last)
            # Each person's contacts count back to their last regrouping, and a one-off's do not count.
            reach = np.where(regular, np.minimum(today - table.since, calendar.days - 1), -1).astype(np.int32)
            self._place = grown(self._place, len(reach))
            links = Links(self._graph.rows, self._graph.explicit, memory.linked)
            history = History(memory.rows, links, today, reach, self._place, self._read)
            review = Review(self._settings, self._people, table, sums, calendar, history, _flips_of(days))
            for detectors in (self._regrouping, self._reporting):
                review.list_members_anew()
                for decision in chain.from_iterable(one.decisions(review) for one in detectors):
                    self._carry_out(decision, review)
                    findings += [decision.finding] if decision.finding else []
        table.disband_under(self._settings.communities.mu)
        return findings

    def _carry_out(self, decision: Decision, review: Review) -> None:
        people, team, finding, since = decision
        if (new := team <= NEW).any():
            ids = self._table.new_ids(NEW + 1 - int(team.min()))
            self._sums.clear(ids)
            team = np.where(new, ids[np.maximum(NEW - team, 0)], team)
        self._table.put(people, team)
        self._sums.away[people] = 0
        if finding:
            since, review.settled[people] = finding.since // self._memory.period, True
        if since is not None:
            self._table.restart(people, since)
            reach = review.history.reach
            reach[people] = np.minimum(reach[people], review.history.today - since)


def _flips_of(days: list[Day]) -> tuple[Int32s, Int32s]:
    """The pairs whose explicit edge came or went on these days."""
    first, second = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    for a, b, weight in (day.entries for day in days):
        (flipped,) = (weight >= FLIPPED).nonzero()
        first.append(a[flipped])
        second.append(b[flipped])
    return np.concatenate(first), np.concatenate(second)
