"""The contact memory and its kernels against dictionaries."""

import math
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest

from coterie.algorithms.changes.contacts import CONTACT, Entries, shares_of
from coterie.algorithms.changes.crossings import read_crossings
from coterie.algorithms.changes.reading import FULL, read_days, read_ties
from coterie.algorithms.changes.runs import COLUMNS, Band, Tick
from coterie.algorithms.changes.sums import PairSums, TeamBands, advance_teams, sum_day
from coterie.config.sections.pipeline import WindowSettings
from coterie.state.batch import ADD, Batch
from coterie.state.ledger import Ledger
from coterie.state.memory.contacts import ContactMemory
from coterie.state.people import People
from coterie.times import DAY, HOUR
from tests.algorithms.changes.memories import PlainMemory, contacts, history_of, steps


def check(memory, people, plain, draw):
    names, days, everyone = people.names, memory.days, np.flatnonzero(memory.present).astype(np.int32)
    reach = np.int32([draw.choice([0, 3, days - 1, days - 1]) for _ in memory.present])
    oldest = np.int32([draw.choice([5, days - 1]) for _ in everyone])
    fading = np.int64([draw.choice([FULL, 100, 0]) for _ in range(days)])
    history, least = history_of(memory, people, reach, plain.explicit), draw.choice([0, 2])
    ties = read_ties(history, everyone, oldest, fading, least, 100)
    parity = np.arange(len(reach), dtype=np.int32) % 2
    for row, a in enumerate(everyone):
        weights, daily = {}, {}
        for b in everyone:
            seen = [plain.day(names[a], names[b], age) for age in range(days)]
            within = [shares for shares, _ in seen[: min(oldest[row], reach[a], reach[b]) + 1]]
            total = sum(min(shares, 100) * factor for shares, factor in zip(within, fading, strict=False))
            if seen[0][1] or sum(math.ceil(shares / CONTACT) for shares in within) >= least:
                weights[b] = int(16 * math.sqrt(total / CONTACT / FULL + seen[0][1]) + 0.5)
            daily[b] = [CONTACT if explicit else min(shares, CONTACT) for shares, explicit in seen]
        slots = slice(ties.start[row], ties.start[row] + ties.degree[row])
        assert dict(zip(ties.neighbour[slots], ties.weight[slots], strict=True)) == +Counter(weights)
        found = {b: line.tolist() for b, line in zip(*read_days(history, a, days), strict=True) if line.any()}
        assert found == {b: line for b, line in daily.items() if any(line)}
        tie = read_crossings(history, everyone[row : row + 1], parity, 1, days)
        across = {b: line for b, line in found.items() if parity[b]}
        assert {b: line.tolist() for (_, b), line in zip(*tie[:2], strict=True) if line.any()} == across
        for total, side in ((tie.daily, 1), (tie.others, 0)):
            assert total.tolist() == [
                sum(daily[b][age] for b in daily if parity[b] == side) for age in range(days)
            ]
    assert not history.place.any()


@pytest.mark.parametrize("step", [6 * HOUR, DAY, 7 * DAY])
@pytest.mark.parametrize("seed", range(4))
def test_the_memory_holds_what_dictionaries_would_through_restarts(seed, step):
    window, draw = WindowSettings(size="7d", step=f"{step // HOUR}h"), random.Random(seed)
    people, ledger, stored, recent, checks = People(), Ledger({}), {}, [], 0
    memory = ContactMemory(window, 40, ledger, people)
    plain = PlainMemory(memory.days)
    for mails, deltas, end in steps(seed, step):
        list(memory.add(contacts(mails), Batch.of(plain.add(mails, deltas, end)), end))
        people.sweep()
        for table, key, value in ledger.take_changes():
            stored[table] = {k: v for k, v in (stored.get(table, {}) | {key: value}).items() if v}
        assert len(stored.get("communities.contacts", ())) <= memory.days
        recent = [mail for mail in recent + mails if mail[2] >= end - window.size]
        if draw.random() < 0.3:
            people, ledger = People(), Ledger(stored)
            memory = ContactMemory(window, 40, ledger, people)
            explicit = Batch.of((*pair, 0, ADD) for pair in plain.explicit)
            list(memory.restore(memory.store.load(), contacts(recent), explicit, end))
            people.sweep()
            assert ledger.take_changes() == []
        if not end % DAY:
            checks += 1
            check(memory, people, plain, draw)
            mailed = {p for pair, day in +plain.shares if day > plain.today - memory.days for p in pair}
            assert mailed <= {people.names[person] for person in np.flatnonzero(memory.present)}
            assert len(people) == memory.present.sum()
    assert checks


@pytest.mark.parametrize("seed", range(5))
def test_running_sums_are_those_of_the_definition(seed):
    draw = np.random.default_rng(seed)
    label, had = draw.integers(-1, 4, 20).astype(np.int32), draw.integers(0, 9, 20)
    away, plain_away, plain_pairs = np.zeros(20, np.int32), Counter(), Counter()
    runs, age, band = np.zeros((4, COLUMNS), np.int32), np.zeros(4, np.int64), Band(*[1.0] * 8)
    pairs, bands = PairSums(age[:0], age[:0], runs[:0]), TeamBands(band, band, 0.3)
    for _ in range(10):
        rows = [(a, b, draw.integers(1, 99)) for a, b in product(range(20), repeat=2) if a < b]
        rows = [row for row in rows if draw.random() < 0.1]
        day = sum_day(Entries(*np.int32(rows).T.copy()), had, 1, label, 4, away)
        pairs = advance_teams(runs, age, pairs, day, day.crossing.argsort(), Tick(256, 256, 1), bands)
        counted = [(a, b, min(shares, CONTACT)) for a, b, shares in rows if min(had[a], had[b]) > 1]
        inside, volume = Counter(), Counter()
        for a, b, shares in counted:
            low, high = sorted((int(label[a]), int(label[b])))
            inside[low] += shares * (low == high)
            plain_pairs[low << 32 | high] += shares * (0 <= low < high)
            for end in (a, b):
                volume[label[end]] += shares
                plain_away[end] += -shares if low == high >= 0 else shares
        for key in +plain_pairs:
            first, second = volume[key >> 32], volume[key & 7]
            plain_pairs[key] -= int(0.3 * first * second / max(first + second, 1))
        plain_away, plain_pairs = +plain_away, +plain_pairs
        assert day.total == sum(shares for *_, shares in counted)
        assert list(zip(day.inside, day.volume, strict=True)) == [(inside[t], volume[t]) for t in range(4)]
        assert away.tolist() == [plain_away[person] for person in range(20)]
        assert [row for row in zip(pairs.keys, pairs.crossing, strict=True) if row[1]] == sorted(
            plain_pairs.items()
        )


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
