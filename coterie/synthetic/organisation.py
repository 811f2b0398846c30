"""A steady organisation of any size, for load."""

from collections.abc import Iterator

import numpy as np

from coterie.algorithms.arrays import Floats, Int64s
from coterie.state.batch import Batch
from coterie.synthetic.office import day_share, office_times

_TEAMS_IN_A_DEPARTMENT = 12
# Shares of the messages: to one teammate, to one person in the department, to anyone, to a few teammates at
# once, and to the whole department at once.
_TEAM, _DEPARTMENT, _ANYONE, _FEW, _ALL = 0.62, 0.12, 0.06, 0.17, 0.03


class Organisation:
    """Teams of about 5 to 40 people in departments, with log-normal activity and office hours.

    `team` has each person's team, beside `names`.
    """

    def __init__(self, people: int, seed: int = 0) -> None:
        self._random = random = np.random.default_rng(seed)
        self.names = [f"p{number}@example.org" for number in random.permutation(people).tolist()]
        sizes = np.clip(random.lognormal(2.5, 0.5, people // 5 + 1), 5, 40).astype(np.int64)
        self.team = np.repeat(np.arange(len(sizes)), sizes)[:people]
        self._department = self.team // _TEAMS_IN_A_DEPARTMENT
        # People lie on a line by team, each as wide as their activity: a point on it picks a person.
        self._line = np.concatenate(([0], np.cumsum(random.lognormal(0, 1.2, people))))

    def traffic(self, messages: int, days: int) -> Iterator[Batch]:
        """About that many messages, a day at a time and in time order."""
        mean_share = sum(map(day_share, range(days))) / days
        for day in range(days):
            yield self._day(day, messages / days * day_share(day) / mean_share)

    def _day(self, day: int, messages: float) -> Batch:
        everyone = np.zeros(len(self.team), np.int64)
        parts = [
            self._mails(day, messages * _TEAM, self.team, 1),
            self._mails(day, messages * _DEPARTMENT, self._department, 1),
            self._mails(day, messages * _ANYONE, everyone, 1),
            self._mails(day, messages * _FEW, self.team, 3),
            self._announcements(day, messages * _ALL),
        ]
        sender, receiver, time = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(time, kind="stable")
        order = order[(sender != receiver)[order]]
        columns = sender[order].astype(np.int32), receiver[order].astype(np.int32), time[order]
        return Batch(self.names, *columns, np.zeros(len(order), np.int8))

    def _mails(self, day: int, messages: float, unit: Int64s, width: int) -> tuple[Int64s, Int64s, Int64s]:
        """Mails to `width` people of the sender's unit, drawn by activity."""
        senders = self._senders(messages / width)
        sender = np.repeat(senders, width)
        first, last = _bounds(unit, sender)
        own = self._line[sender + 1] - self._line[sender]
        point = self._line[first] + self._random.random(len(sender)) * (
            self._line[last] - self._line[first] - own
        )
        point += own * (point >= self._line[sender])
        return sender, self._person_at(point), np.repeat(office_times(self._random, day, len(senders)), width)

    def _announcements(self, day: int, messages: float) -> tuple[Int64s, Int64s, Int64s]:
        senders = self._senders(messages * (self._department[-1] + 1) / len(self.team))
        first, last = _bounds(self._department, senders)
        width = last - first
        receiver = np.arange(width.sum()) + np.repeat(first - (np.cumsum(width) - width), width)
        return (
            np.repeat(senders, width),
            receiver,
            np.repeat(office_times(self._random, day, len(senders)), width),
        )

    def _senders(self, mean: float) -> Int64s:
        return self._person_at(np.sort(self._random.random(self._random.poisson(mean))) * self._line[-1])

    def _person_at(self, point: Floats) -> Int64s:
        return np.minimum(self._line.searchsorted(point, "right") - 1, len(self.team) - 1)


def _bounds(unit: Int64s, people: Int64s) -> tuple[Int64s, Int64s]:
    """Where each person's unit begins and ends in the line."""
    return unit.searchsorted(unit[people]), unit.searchsorted(unit[people], "right")
