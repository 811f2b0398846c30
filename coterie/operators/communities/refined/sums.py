"""The running sums of people, teams and pairs of teams. They say where to look, and decide nothing."""

from typing import Any

import msgspec
import numpy as np
import zstandard
from numpy.typing import NDArray

from coterie.algorithms.arrays import Bools, Int32s, Int64s, grown
from coterie.algorithms.changes.contacts import CONTACT, ONE_OFF
from coterie.algorithms.changes.runs import COLUMNS, WHOLE_DAY, Band, Tick
from coterie.algorithms.changes.sums import (
    DaySums,
    PairSums,
    TeamBands,
    TeamSums,
    advance_teams,
    sum_day,
    sum_teams,
)
from coterie.operators.communities.refined.presence import Presence
from coterie.operators.communities.refined.table import TeamTable
from coterie.state.batch import names_at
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
# What makes a suspicion of a change in a team's traffic, and of one in the tie between two teams.
TEAM = Band(
    low=0.7, high=1.35, floor=0.0, warm_up=10.0, days=9.0, factor=1.5, surprise_low=30.0, surprise_high=30.0
)
TIE = Band(
    low=0.6, high=1.4, floor=0.3, warm_up=10.0, days=6.0, factor=1.6, surprise_low=9.0, surprise_high=9.0
)
# A sum of this size is over every limit, and stays so whatever a day takes from it.
_CERTAIN = 2**40

_SCALARS = ("today", "began", "astray", "astray_since", "last_busy", "shifted", "fell", "rose")
_BY_TEAM = ("inside", "volume", "exposure", "quiet", "fresh", "held", "age", "team_runs")


class RunningSums:
    """Each closed day moves the sums on, from its own contacts alone. Amounts are in shares of a contact.

    Call `add` for each closed day that had traffic, in order, and then `move_to` and `forget`. A detector
    lowers a sum once it has looked into it. The sums also depend on who was in which team on each day, so a
    restart cannot rebuild them: they are stored.
    """

    def __init__(self, days: int, ledger: Ledger, people: People, table: TeamTable) -> None:
        self._people, self._table = people, table
        self._archive = ledger.archive("communities.sums") if ledger.durable else None
        self.today = self.began = self.last_busy = DISTANT_PAST
        """The last closed day, the first of the traffic, and the last that had any mail."""
        self.mail, self.edges = np.zeros((2, days), np.int64)
        """By age: the whole log's contacts in messages, and in explicit edges."""
        self.shifted = self.fell = self.rose = DISTANT_PAST
        """The first day of the last lasting change in those, and of the last that many made each way."""
        self.astray = self.astray_since = 0
        """The CUSUM of the contacts that the teams together fail to hold inside, and its first day."""
        self.away = np.zeros(0, np.int32)
        """By person: the CUSUM of their contacts outside their team, less those inside it."""
        self.presence = Presence()
        self.inside, self.volume, self.exposure = np.zeros((3, 0), np.int64)
        """By team, with older days counting less: its inner contacts, its people's, and the whole log's."""
        self.quiet, self.fresh = np.zeros((2, 0), np.int64)
        """By team: the CUSUM of the contacts that it lacks, and its inner ones since it was last searched."""
        self.held = np.zeros(0, np.int64)
        """By team: for how many days a gap in the feed has held it, or 0."""
        self.age, self.team_runs = np.zeros(0, np.int64), np.zeros((0, COLUMNS), np.int32)
        """By team: the ordinary time for which it has been watched, and the runs of its people's contacts."""
        self.pairs = PairSums(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, COLUMNS), np.int32))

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
            self._add_to_teams(sums)
            self._add_to_runs(sums)

    def _add_to_teams(self, day: DaySums) -> None:
        if not self.astray:
            self.astray_since = self.today
        teams = TeamSums(self.inside, self.volume, self.exposure, self.quiet, self.fresh, self.held)
        self.astray = max(self.astray + sum_teams(teams, self._table.size, day, KEPT, QUIET, ASTRAY), 0)

    def _add_to_runs(self, day: DaySums) -> None:
        busy = self.mail[self.mail > 0]
        busy.sort()
        # As in `Calendar`, a day with the median mail or more is one ordinary day.
        load = WHOLE_DAY * day.total // int(busy[len(busy) // 2])
        tick = Tick(min(load, WHOLE_DAY), load, min(self.today - self.last_busy, 2**16))
        self.last_busy = self.today
        self.presence.add(self.today, day.by_person, tick)
        order, bands = day.crossing.argsort(), TeamBands(TEAM, TIE, CLOSE)
        self.pairs = advance_teams(self.team_runs, self.age, self.pairs, day, order, tick, bands)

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

    def take_close(self) -> Int64s:
        """The keys of the pairs of teams that are suspected of merging. Their sums start again."""
        keys, crossing, _ = self.pairs
        (close,) = (crossing >= SUSPICION).nonzero()
        crossing[close] = 0
        return keys[close]

    def keep_close(self, keys: Int64s) -> None:
        """Have these pairs suspected again tomorrow, unless that day speaks against it."""
        self.pairs.crossing[np.isin(self.pairs.keys, keys)] = 2 * SUSPICION

    def search_again(self, teams: Int64s) -> None:
        """Have these teams searched for a cut at the next review, however few contacts come before it."""
        self.fresh[teams] = _CERTAIN

    def hold(self, teams: Int64s, onset: Int32s) -> None:
        """Hold teams that a gap in the feed silenced on the days of these ages. Call `keep_holds` next."""
        self.held[teams], self.quiet[teams] = onset + 1, _CERTAIN

    def keep_holds(self, people: Int32s, ordinary: float) -> None:
        """Let one `ordinary` day's traffic end each hold, and suspect the held `people` of nothing."""
        held = self.held > 0
        a_day = ordinary * self.volume[held] // np.maximum(self.exposure[held], 1)
        self.quiet[held] = np.minimum(self.quiet[held], np.maximum(a_day // 2, SUSPICION))
        self.away[people], self.astray = 0, 0

    def end_holds(self) -> None:
        """Let go of the teams whose traffic is back, and of those that the memory has nothing left of."""
        self.held[(self.quiet == 0) | (self.held > len(self.mail))] = 0

    def was_told(self, day: int, sign: int) -> bool:
        """Whether a fall or a rise that many made together, from about this day, has been reported."""
        return abs(day - (self.fell if sign < 0 else self.rose)) <= 3

    def clear(self, teams: Int32s) -> None:
        """Start the sums of new teams, whose ids may have been others'."""
        self.make_room()
        for name in _BY_TEAM:
            getattr(self, name)[teams] = 0
        is_new = np.zeros(len(self.inside), np.bool_)
        is_new[teams] = True
        if (stale := is_new[self.pairs.keys >> 32] | is_new[self.pairs.keys & 0xFFFFFFFF]).any():
            self.pairs = PairSums._make(column[~stale] for column in self.pairs)

    def forget(self, present: Bools) -> None:
        """Clear the sums of those who have left the memory, as their numbers may go to other people."""
        self.make_room()
        self.away *= present
        self.presence.forget((~present).nonzero()[0], self.today)

    def make_room(self) -> None:
        if len(self.away) < self._people.capacity:
            self.away = grown(self.away, self._people.capacity)
            self.presence.make_room(self._people.capacity)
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
        scalars, names, packed = msgspec.msgpack.decode(zstandard.decompress(stored["sums"]))
        people, days = self._people.number(names), len(self.mail)
        self.make_room()

        def unpack(name: str, like: NDArray[Any]) -> NDArray[Any]:
            flat = np.frombuffer(packed[name], like.dtype.newbyteorder("<"))
            return flat.reshape(*like.shape[1:], -1).T.astype(like.dtype, order="C")

        for name, column in self._by_person().items():
            column[people] = unpack(name, column)
        self.mail, self.edges = (grown(unpack(name, self.mail), days)[:days] for name in ("mail", "edges"))
        for name in _BY_TEAM:
            setattr(self, name, unpack(name, getattr(self, name)))
        self.pairs = PairSums(
            unpack("pairs", self.pairs.keys),
            unpack("crossing", self.pairs.crossing),
            unpack("pair_runs", self.pairs.runs),
        )
        absences = self.presence.attendance.absences
        absences[:] = unpack("absences", absences)
        for name in _SCALARS:
            setattr(self, name, scalars[name])
        self.presence.days, self.presence.age = scalars["presence"]
        self._table.size = grown(self._table.size, len(self.inside))

    def _by_person(self) -> dict[str, NDArray[Any]]:
        runs, present, _ = self.presence.attendance
        return {"away": self.away, "person_runs": runs, "present": present}

    def _encode(self) -> bytes:
        """Zstandard of MessagePack: named numbers, the people who have a sum, and named arrays by column."""
        self.make_room()
        (runs, present, absences), order = self.presence.attendance, self._people.order
        people = order[((self.away > 0) | (present != 0) | runs.any(axis=1)).take(order)]
        arrays = {name: getattr(self, name) for name in ("mail", "edges", *_BY_TEAM)}
        arrays |= {name: column[people] for name, column in self._by_person().items()}
        arrays |= dict(zip(("pairs", "crossing", "pair_runs"), self.pairs, strict=True), absences=absences)
        packed = {
            name: array.T.astype(array.dtype.newbyteorder("<")).tobytes() for name, array in arrays.items()
        }
        scalars: dict[str, object] = {name: int(getattr(self, name)) for name in _SCALARS}
        scalars["presence"] = self.presence.days, self.presence.age
        names = names_at(self._people.names, people)
        return zstandard.compress(msgspec.msgpack.encode((scalars, names, packed)), 1)
