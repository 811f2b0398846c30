"""The running sums of single people's activity."""

from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s, grown
from coterie.algorithms.changes.absences import CLASSES, KNOWN_DAYS, LONGEST_WAIT, Attendance, advance_people
from coterie.algorithms.changes.runs import AVERAGED, COLUMNS, WHOLE_DAY, Band, Tick
from coterie.state.batch import ContactShares

# A person has nearly stopped under a quarter of their usual contacts.
PERSON = Band(
    low=0.25, high=3.0, floor=0.5, warm_up=2.0, days=1.5, factor=4.0, surprise_low=6.0, surprise_high=6.0
)


class Presence:
    """Who wrote or called on each of the last days, each person's runs, and the log's absences.

    The contact memory has no direction, so this is told the writers of a day before that day is added.
    A day whose writers it was not told, as in a state of an older format, is passed over.
    """

    def __init__(self) -> None:
        absences = np.zeros((CLASSES, LONGEST_WAIT + 1), np.int64)
        self.attendance = Attendance(np.zeros((0, COLUMNS), np.int32), np.zeros(0, np.int64), absences)
        self.days = self.age = 0
        """For how long people have been watched: in days up to `KNOWN_DAYS`, and in ordinary time."""
        self._writers: dict[int, list[tuple[Int32s, Int32s]]] = {}

    def note_writers(self, contacts: Sequence[ContactShares], period: int, first_day: int) -> None:
        """Keep the senders of these messages, from a day on, until their days close."""
        for part in contacts:
            if not len(part.time):
                continue
            first, last = int(part.time.min()) // period, int(part.time.max()) // period
            for day in range(max(first, first_day), last + 1):
                own = slice(None) if first == last else part.time // period == day
                self._writers.setdefault(day, []).append((part.a[own], part.share[own]))

    def add(self, day: int, shares: Int32s, tick: Tick) -> None:
        """Take in a closed day with traffic, on which each person had so many shares of contacts."""
        if parts := self._writers.get(day):
            self.days = min(self.days + tick.passed, KNOWN_DAYS) if self.days else 1
            self.age = min(self.age + tick.fullness, AVERAGED * WHOLE_DAY)
            senders, sent = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            # A busy day of the log asks no more of one person than an ordinary one.
            tick = Tick(tick.fullness, tick.fullness, tick.passed)
            advance_people(self.attendance, shares, senders, sent, tick, self.age, PERSON)

    def forget(self, absent: Int64s, today: int) -> None:
        """Clear the rows of people who have left the memory, and the writers of the days that have closed."""
        self.attendance.runs[absent], self.attendance.present[absent] = 0, 0
        self._writers = {day: parts for day, parts in self._writers.items() if day > today}

    def make_room(self, people: int) -> None:
        runs, present, absences = self.attendance
        self.attendance = Attendance(grown(runs, people), grown(present, people), absences)
