"""The contact memory and its kernels against dictionaries."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from coterie.algorithms import threads
from coterie.algorithms.changes.contacts import CONTACT, shares_of
from coterie.algorithms.changes.reading import FULL, reweigh, tally, weigh
from coterie.config.pipeline import WindowSettings
from coterie.state.batch import ADD, REMOVE, Batch, ContactShares
from coterie.state.contacts import ContactMemory
from coterie.state.ledger import Ledger
from coterie.state.people import People
from coterie.times import DAY, HOUR


class PlainMemory:
    def __init__(self, days):
        self.days, self.today, self.shares, self.linked, self.explicit = days, None, Counter(), set(), set()

    def add(self, mails, deltas, end):
        last = (end - 1) // DAY
        for day in range(self.today or 0, last + 1):
            for a, b, time, kind in deltas:
                if time // DAY == day:
                    (self.explicit.add if kind == ADD else self.explicit.discard)(frozenset((a, b)))
            self.linked = {(pair, d) for pair, d in self.linked if d != day}
            self.linked |= {(pair, day) for pair in self.explicit}
        for a, b, time, share in mails:
            self.shares[frozenset((a, b)), time // DAY] += share
        self.today = last

    def entries(self, span):
        """(person, other, age, shares, whether explicit), from both ends."""
        for pair, day in {*+self.shares, *self.linked}:
            age = self.today - day
            if age < self.days and all(age <= span[person] for person in pair):
                for a, b in (sorted(pair), sorted(pair)[::-1]):
                    yield a, b, age, self.shares[pair, day], (pair, day) in self.linked


def capped(shares, explicit):
    return CONTACT if explicit else min(shares, CONTACT)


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


def check(memory, people, plain, draw):
    names, days = people.names, memory.days
    present = {a for a, *_ in plain.entries(dict.fromkeys([f"p{i}" for i in range(99)], days))}
    assert {names[person] for person in np.flatnonzero(memory.present)} == present
    assert len(people) == len(present)
    span = {f"p{i}": draw.choice([0, 3, days, days]) for i in range(99)}
    spans = np.int32([span.get(names[v], 0) if v < len(names) else 0 for v in range(len(memory.present))])
    fading = np.int64([draw.choice([FULL, 100, 0]) for _ in range(days)])
    for kind, least in (("recent", 0), ("past", CONTACT + 1), ("whole", 1), ("whole", CONTACT + 1)):
        longer = np.int32([draw.choice([own, own, days - 1]) for own in spans]).clip(spans)
        fresh, corrected = (weigh(memory.rows, start, fading, least) for start in (spans, longer))
        reweigh(memory.rows, spans, fading, least, corrected, np.flatnonzero(longer != spans))
        cap, factor = kind != "whole", fading if kind == "recent" else [FULL] * days
        total, sent = Counter(), Counter()
        for a, b, age, shares, explicit in plain.entries(span):
            whole = shares + max(CONTACT, least) * (explicit and not age)
            held = capped(shares, explicit) if cap else whole
            total[a, b] += held * factor[age]
            sent[a, b] += math.ceil(held / CONTACT) * CONTACT * factor[age]
        roots = {pair: int(16 * math.sqrt(held / CONTACT / FULL) + 0.5) for pair, held in total.items()}
        kept = {pair: root for pair, root in roots.items() if root and (cap or sent[pair] >= least * FULL)}
        for graph in (getattr(fresh, kind), getattr(corrected, kind)):
            assert {
                (names[v], names[graph.neighbour[slot]]): graph.weight[slot]
                for v in range(len(spans))
                for slot in range(graph.start[v], graph.start[v] + graph.degree[v])
            } == kept

    team = {name: draw.randrange(-1, 3) for name in span}
    label = np.int32([team.get(names[v], -1) if v < len(names) else -1 for v in range(len(spans))])
    everyone, targets = np.flatnonzero(memory.present).astype(np.int32), np.int32([[0, 1], [2, 2]])
    series = np.zeros((2, 3, days), int)
    for a, b, age, shares, explicit in plain.entries(span):
        own = [*targets[team[a] % 2].tolist(), team[b]]
        series[team[a] % 2, own.index(team[b]), -1 - age] += capped(shares, explicit)
    assert (tally(memory.rows, spans, label, everyone, label[everyone] % 2, targets, days) == series).all()
    traffic = np.zeros(days, int)
    for _, _, age, shares, explicit in plain.entries(dict.fromkeys(span, days)):
        traffic[-1 - age] += capped(shares, explicit)
    assert (2 * memory.traffic == traffic).all()


@pytest.mark.parametrize("step", [6 * HOUR, DAY, 7 * DAY])
@pytest.mark.parametrize("seed", range(4))
def test_the_memory_holds_what_dictionaries_would_through_restarts(seed, step, monkeypatch):
    monkeypatch.setattr(threads, "THREADS", seed + 1)
    monkeypatch.setattr(threads, "WORTH_A_THREAD", 20)
    window, draw = WindowSettings(size="28d", step=f"{step // HOUR}h"), random.Random(seed)
    people, ledger, stored, recent = People(), Ledger({}), {}, []
    memory = ContactMemory(window, 84, ledger, people)
    plain = PlainMemory(memory.days)
    for mails, deltas, end in steps(seed, step):
        memory.add(contacts(mails), Batch.of(deltas), end)
        plain.add(mails, deltas, end)
        people.sweep()
        check(memory, people, plain, draw)
        stored = {k: v for k, v in (stored | {k: v for _, k, v in ledger.take_changes()}).items() if v}
        assert len(stored) < memory.days
        recent = [mail for mail in recent + mails if mail[2] >= end - window.size]
        if draw.random() < 0.3:
            people, ledger, volume = People(), Ledger({"communities.contacts": stored}), memory.volume
            memory = ContactMemory(window, 84, ledger, people)
            memory.restore(contacts(recent), Batch.of((*pair, 0, ADD) for pair in plain.explicit), end)
            people.sweep()
            assert (memory.volume, ledger.take_changes()) == (volume, [])
            check(memory, people, plain, draw)


def test_a_mail_is_shared_among_its_receivers():
    draw = np.random.default_rng(0)
    sender, time = draw.integers(0, 3, 900).astype(np.int32), np.sort(draw.geometric(0.5, 900))
    receivers = Counter(zip(sender, time, strict=True))
    expected = [int(CONTACT / receivers[mail] + 0.5) for mail in zip(sender, time, strict=True)]
    assert shares_of(sender, time, 3).tolist() == expected
    assert {0, CONTACT} <= set(expected)


@pytest.mark.parametrize(
    ("size", "step", "period", "days"),
    [("28d", "1h", DAY, 84), ("364d", "7d", DAY, 1092), ("1d", "1h", 3 * HOUR, 84), ("1h", "1h", HOUR, 84)],
)
def test_the_memory_suits_the_window(size, step, period, days):
    memory = ContactMemory(WindowSettings(size=size, step=step), 84, Ledger(), People())
    assert (memory.period, memory.days) == (period, days)
