"""The running sums of people, teams and pairs of teams. They say where to look, and decide nothing."""

import zlib

import msgspec
import numpy as np

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.changes.contacts import CONTACT, ONE_OFF
from coterie.algorithms.changes.runs import (
    AVERAGED,
    BASE,
    CHANGED,
    CLASSES,
    COLUMNS,
    LENGTH,
    LONGEST_WAIT,
    SUM,
    USUAL,
    WHOLE_DAY,
    Band,
    Tick,
    advance_people,
)
from coterie.algorithms.changes.sums import DaySums, sum_crossing, sum_day
from coterie.operators.communities.refined.table import TeamTable
from coterie.state.ledger import Ledger
from coterie.state.memory.contacts import Day
from coterie.state.people import People
from coterie.times import DISTANT_PAST

# A CUSUM that reaches this has the history of its people read.
SUSPICION = 3 * CONTACT
# What a team's usual traffic keeps from one day with traffic to the next.
KEPT = 0.96
# A team is quiet while it has under this share of its usual inner contacts.
QUIET = 0.35
# Two teams are close while their coupling is over this.
CLOSE = 0.15
# The teams as a whole are astray while they hold under this part of their usual share of their contacts.
ASTRAY = 0.8
# In so many first days of a log, nobody can be told to be a one-off.
FIRST_DAYS = 7

# A person has nearly stopped under a quarter of their usual contacts.
PERSON = Band(low=0.25, high=3.0, floor=0.5, least=6)

_SCALARS = ("today", "began", "astray", "astray_since", "age", "last_busy")
_BY_TEAM = ("inside", "volume", "exposure", "quiet", "fresh", "held")


class RunningSums:
    """Each closed day moves the sums on, from its own contacts alone. All are in shares of a contact.

    A detector lowers a sum once it has looked into it. The sums also depend on who was in which team on each
    day, so a restart cannot rebuild them: they are stored.
    """

    def __init__(self, days: int, ledger: Ledger, people: People, table: TeamTable) -> None:
        self._people, self._table = people, table
        self._archive = ledger.archive("communities.sums") if ledger.durable else None
        self.today = self.began = DISTANT_PAST
        """The last closed day, and the first of the traffic."""
        self.mail, self.edges = np.zeros((2, days), np.int64)
        """By age: the whole log's contacts in messages, and in explicit edges."""
        self.astray = self.astray_since = 0
        """The CUSUM of the contacts that the teams together fail to hold inside, and its first day."""
        self.away = np.zeros(0, np.int32)
        """By person: the CUSUM of their contacts outside their team, less those inside it."""
        self.age, self.last_busy = 0, DISTANT_PAST
        """The ordinary days of mail so far, in 256ths, and the last day that had any."""
        self.person_runs = np.zeros((0, COLUMNS), np.int32)
        """By person: their usual contacts a day, and any run of days with far fewer or far more."""
        self.absences = np.zeros((CLASSES, LONGEST_WAIT + 1), np.int64)
        """How long people's absences have lasted in this log, as `advance_people` counts them."""
        self.inside, self.volume, self.exposure = np.zeros((3, 0), np.int64)
        """By team, with older days counting less: its inner contacts, its people's, and the whole log's."""
        self.quiet, self.fresh = np.zeros((2, 0), np.int64)
        """By team: the CUSUM of the contacts that it lacks, and its inner ones since it was last searched."""
        self.held = np.zeros(0, np.int64)
        """By team: for how many days a gap in the feed has held it, or 0."""
        self.pairs, self.crossing = np.zeros((2, 0), np.int64)
        """The pairs of teams that are close, as sorted `lower << 32 | higher`, and each one's CUSUM."""

    def add(self, day: Day, contacts: Int64s) -> None:
        """Take in a closed day. `contacts` is as in `ContactRows`, with that day."""
        self.make_room()
        self.move_to(day.number)
        if not (self.mail.any() or self.edges.any()):
            self.began = day.number
        label = self._table.label
        sums = sum_day(day.entries, contacts, self.one_off(day.number), label, len(self.inside), self.away)
        self.mail[0], self.edges[0] = sums.total, CONTACT * day.explicit
        if sums.total:
            advance_people(self.person_runs, sums.by_person, self._tick(), PERSON, self.absences)
            self._add_to_log(sums)
            self._add_to_teams(sums)
            self.pairs, self.crossing = sum_crossing(self.pairs, self.crossing, sums, CLOSE)

    def _tick(self) -> Tick:
        """Count today, which has mail, as the part of an ordinary day that it is."""
        busy = np.sort(self.mail[self.mail > 0])
        fullness = min(WHOLE_DAY * int(self.mail[0]) // int(busy[len(busy) // 2]), WHOLE_DAY)
        passed, self.last_busy = min(self.today - self.last_busy, len(self.mail)), self.today
        self.age = min(self.age + fullness, AVERAGED * WHOLE_DAY) if len(busy) > 1 else fullness
        return Tick(fullness, self.age, passed)

    def _add_to_log(self, day: DaySums) -> None:
        if not self.astray:
            self.astray_since = self.today
        standing = self._table.size > 0
        usual = self.inside[standing].sum() / max(self.volume[standing].sum(), 1)
        self.astray = max(self.astray + int(ASTRAY * usual * day.volume.sum()) - int(day.inside.sum()), 0)

    def _add_to_teams(self, day: DaySums) -> None:
        # A held team keeps its idea of the usual, and is quiet until its people's traffic is back, whoever
        # that is with. They still have what others send them, so the limit is higher.
        live = self.held == 0
        usual = np.where(live, QUIET * self.inside, 2 * QUIET * self.volume) / np.maximum(self.exposure, 1)
        lacking = (usual * day.total).astype(np.int64) - np.where(live, day.inside, day.volume)
        self.quiet = np.maximum(self.quiet + lacking, 0)
        for column, added in (
            (self.inside, day.inside),
            (self.volume, day.volume),
            (self.exposure, day.total),
        ):
            np.copyto(column, (KEPT * column).astype(np.int64) + added, where=live)
        self.fresh += day.inside

    def one_off(self, day: int) -> int:
        """The most contacts that a one-off has on this day."""
        is_young = day - self.began < FIRST_DAYS or not (self.mail.any() or self.edges.any())
        return 0 if is_young else ONE_OFF

    def move_to(self, day: int) -> None:
        """Make this the last closed day. Explicit edges last through days that had no entry."""
        if passed := min(day - self.today, len(self.mail)):
            self.mail[passed:], self.edges[passed:] = self.mail[:-passed], self.edges[:-passed]
            self.mail[:passed], self.edges[:passed], self.today = 0, self.edges[0], day
            self.held[self.held > 0] += passed

    def with_open_day(self, day: Day, contacts: Int64s) -> tuple[Int64s, Int64s]:
        """`mail` and `edges` as they would be if this day closed now."""
        self.make_room()
        one_off, label = self.one_off(day.number), self._table.label
        total = sum_day(day.entries, contacts, one_off, label, len(self.inside), self.away.copy()).total
        return np.append(total, self.mail), np.append(CONTACT * day.explicit, self.edges)

    def clear(self, teams: Int32s) -> None:
        """Start the sums of new teams, whose ids may have been others'."""
        self.make_room()
        for name in _BY_TEAM:
            getattr(self, name)[teams] = 0

    def begin_review(self) -> None:
        """Drop the sums of pairs in which a team has ended, as its id may now be given again."""
        self.make_room()
        kept = np.minimum(self._table.size[self.pairs >> 32], self._table.size[self.pairs & 0xFFFFFFFF]) > 0
        self.pairs, self.crossing = self.pairs[kept], self.crossing[kept]

    def forget(self, present: Bools) -> None:
        self.make_room()
        self.away *= present
        self.person_runs[(~present).nonzero()[0]] = 0

    def make_room(self) -> None:
        if len(self.away) < (people := self._people.capacity):
            self.away, self.person_runs = grown(self.away, people), grown(self.person_runs, people)
        if len(self.inside) < len(self._table.size):
            for name in _BY_TEAM:
                setattr(self, name, grown(getattr(self, name), len(self._table.size)))

    def save(self) -> None:
        """Have the next checkpoint store the sums."""
        if self._archive:
            self._archive.put("sums", self._encode)

    def restore(self) -> None:
        """Call once the table is restored."""
        stored = dict(self._archive.take_stored()) if self._archive else {}
        if "sums" not in stored:
            return
        scalars, names, packed = msgspec.msgpack.decode(zlib.decompress(stored["sums"]))
        columns = {name: np.frombuffer(column, "<i8").astype(np.int64) for name, column in packed.items()}
        people, days = self._people.number(names), len(self.mail)
        self.make_room()
        self.away[people] = columns["away"]
        if "absences" in columns:
            self.person_runs[people] = np.frombuffer(packed["person_runs"], "<i4").reshape(COLUMNS, -1).T
            self.absences = columns["absences"].reshape(self.absences.shape)
        self.mail, self.edges = (grown(columns[name], days)[:days] for name in ("mail", "edges"))
        for name in (*_BY_TEAM, "pairs", "crossing"):
            setattr(self, name, columns[name])
        for name in _SCALARS:
            setattr(self, name, scalars.get(name, getattr(self, name)))
        self._table.size = grown(self._table.size, len(self.inside))

    def _encode(self) -> bytes:
        """zlib of MessagePack: named numbers, the people who have a sum, and named columns of 64 bits."""
        self.make_room()
        order = self._people.order
        people = order[((self.away > 0) | self.person_runs.any(axis=1)).take(order)]
        columns = {name: getattr(self, name) for name in ("mail", "edges", *_BY_TEAM, "pairs", "crossing")}
        columns["away"], columns["absences"] = self.away[people], self.absences
        packed = {name: column.astype("<i8").tobytes() for name, column in columns.items()}
        packed["person_runs"] = self.person_runs[people].T.astype("<i4").tobytes()
        scalars = {name: int(getattr(self, name)) for name in _SCALARS}
        names = list(map(self._people.names.__getitem__, people.tolist()))
        return zlib.compress(msgspec.msgpack.encode((scalars, names, packed)), 1)


def restart_runs(runs: Int32s, rows: Int32s | Int64s, sign: int, onset: Int32s | int) -> None:
    """Note that these subjects' traffic fell or rose on the day of this age, and take its new level as usual."""
    gained = runs[rows, SUM] * (WHOLE_DAY / np.maximum(runs[rows, LENGTH], 1))
    runs[rows, USUAL] = (runs[rows, BASE] + gained) * (sign > 0)
    runs[rows, CHANGED], runs[rows, SUM], runs[rows, LENGTH] = sign * (onset + 1), 0, 0
