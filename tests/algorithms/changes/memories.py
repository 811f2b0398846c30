"""A contact memory made of dictionaries, and random traffic for it and the real one."""

import random
from collections import Counter

import numpy as np

from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import History, Links
from coterie.algorithms.graph.storage import Rows
from coterie.state.batch import ADD, REMOVE, Batch, ContactShares
from coterie.times import DAY


class PlainMemory:
    def __init__(self, days):
        self.days, self.today, self.shares = days, -1, Counter()
        self.explicit, self.linked = set(), {}

    def add(self, mails, deltas, end):
        """Returns the deltas that did change an edge."""
        flips = []
        for day in range(self.today + 1, (end - 1) // DAY + 1):
            for a, b, time, kind in deltas:
                if time // DAY == day and (frozenset((a, b)) in self.explicit) != (kind == ADD):
                    self.explicit ^= {frozenset((a, b))}
                    flips.append((a, b, time, kind))
            self.linked[day] = set(self.explicit)
        for a, b, time, share in mails:
            self.shares[frozenset((a, b)), time // DAY] += share
        self.today = end // DAY - 1
        return flips

    def day(self, a, b, age):
        """A pair's shares on a closed day, and whether its explicit edge stood at the end of it."""
        pair, day = frozenset((a, b)), self.today - age
        return self.shares[pair, day], pair in self.linked.get(day, ())


def steps(seed, step):
    draw, end = random.Random(seed), 0
    for _ in range(25):
        end += step * draw.choice([1, 1, 1, 2, 30 * DAY // step + 1])
        names = [f"p{i + end // (20 * DAY)}" for i in range(7)]
        times = sorted(draw.randrange(end - step, end) for _ in range(draw.choice([0, 3, 40])))
        mails = [(*draw.sample(names, 2), time, draw.choice([0, 5, CONTACT])) for time in times]
        deltas = [(*draw.sample(names[:4], 2), time, draw.choice([ADD, REMOVE])) for time in times[::9]]
        yield mails, deltas if seed % 2 else [], end


def contacts(mails):
    rows = Batch.of(mail[:3] for mail in mails)
    return [ContactShares(rows.names, rows.sender, rows.receiver, rows.time, np.int32([m[3] for m in mails]))]


def history_of(memory, people, reach, explicit=()):
    """`explicit` has pairs of names."""
    ends = [people.number(sorted(pair)).tolist() for pair in explicit]
    own, other = np.int32(sorted([*ends, *(pair[::-1] for pair in ends)])).reshape(-1, 2).T.copy()
    degree = np.bincount(own, minlength=len(reach)).astype(np.int32)
    rows = Rows(degree.cumsum(dtype=np.int64) - degree, degree, other, np.zeros_like(other))
    links = Links(rows, np.ones(1, np.bool_), memory.linked)
    return History(memory.rows, links, memory.today, reach, np.zeros_like(reach), np.zeros(1, np.int64))
