"""The sequential test against its definition."""

import math
import random
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from coterie.algorithms.changes.change_point import Criteria, Days, Lines, find_changes
from coterie.algorithms.changes.contacts import CONTACT
from coterie.config.sections.pipeline import WindowSettings
from coterie.state.batch import NO_RECORDS
from coterie.state.ledger import Ledger
from coterie.state.memory.contacts import ContactMemory
from coterie.state.people import People
from coterie.times import DAY
from tests.algorithms.changes.memories import contacts, history_of

DAYS, PEOPLE, BASELINE = 30, 12, 5.0


def likelihood(*counts):
    return sum(count * math.log(count / sum(counts)) for count in counts if count)


def ratio(hits, misses, old_hits, old_misses):
    apart = likelihood(hits, misses) + likelihood(old_hits, old_misses)
    return apart - likelihood(hits + old_hits, misses + old_misses)


def correspondents(rows, ages):
    return sum(int(2048 * x / (x + CONTACT)) / 1024 for x in (sum(row[age] for age in ages) for row in rows))


def plain_change(watched, compared, total, test):
    """The onset and the strength, from each pair's shares by age. Every day is an ordinary one."""
    daily = [[sum(row[age] for row in rows) for age in range(DAYS)] for rows in (watched, compared)]
    span = max((age + 1 for age in range(DAYS) if daily[0][age] + daily[1][age]), default=0)
    span, rival, candidates = *((DAYS, total) if test.of_all else (span, daily[1])), []
    fits = [
        ratio(
            *(sum(days[part]) for part in (slice(length), slice(length, span)) for days in (daily[0], rival))
        )
        for length in range(span)
    ]
    for length in range(1, span - math.ceil(max(BASELINE, span / 3)) + 1):
        earlier = [range(first, min(first + length, DAYS)) for first in range(length, DAYS, length)]
        hits, misses = (correspondents(rows, range(length)) for rows in (watched, compared))
        old = [sum(correspondents(rows, ages) for ages in earlier) for rows in (watched, compared)]
        repeats = max(sum(old) / (correspondents(watched + compared, range(length, DAYS)) or 1), 1)
        if test.of_all:
            misses, old[1] = sum(total[:length]), sum(total[length:])
        odds, old_odds = hits * old[1], test.odds_ratio * old[0] * misses
        if odds > old_odds if test.odds_ratio > 1 else odds < old_odds:
            fit = fits[length]
            candidates.append((ratio(hits, misses, old[0] / repeats, old[1] / repeats), fit, length - 1))
    most = max((strength for strength, *_ in candidates), default=0)
    likely = [(round(fit, 4), -onset) for strength, fit, onset in candidates if strength > 0.75 * most]
    fit, onset = max(likely, default=(-1, 0))
    return (
        (0, 0)
        if round(max([0, *fits[max(span - int(BASELINE) + 1, 1) :]]), 4) > fit
        else (-onset, pytest.approx(most, abs=1e-3))
    )


@pytest.mark.parametrize(("odds_ratio", "of_all"), [(3.0, False), (2.0, True), (0.3, True)])
@pytest.mark.parametrize("seed", range(3))
def test_changes_are_those_of_the_definition(seed, odds_ratio, of_all):
    draw, people, shares = random.Random(seed), People(), Counter()
    people.number([str(person) for person in range(PEOPLE)])
    for pair in combinations(range(PEOPLE), 2):
        onset, rates = draw.randrange(DAYS), [draw.choice([0, 0, 0.1, 0.6]) for _ in range(2)]
        for age in range(DAYS):
            shares[pair, age] = draw.choice([9, CONTACT]) * (draw.random() < rates[age < onset])
    memory = ContactMemory(WindowSettings(), 84, Ledger(), people)
    mails = [(*map(str, pair), (DAYS - 1 - age) * DAY, share) for (pair, age), share in shares.items()]
    list(memory.add(contacts(mails), NO_RECORDS, DAYS * DAY))
    total = [sum(share for (_, day), share in shares.items() if day == age) for age in range(DAYS)]
    onsets, fullness = np.arange(DAYS, dtype=np.int32), np.ones(DAYS)
    days = Days.of(np.int64(total), fullness, onsets)
    label = np.int32([person % 3 for person in range(people.capacity)])
    subjects = [draw.sample(range(PEOPLE), draw.choice([1, 1, 3])) for _ in range(30)]
    members = np.int32([person for line in subjects for person in line])
    bound = np.cumsum([0, *map(len, subjects)])
    lines = Lines(
        bound, np.full(30, DAYS, np.int32), members, 0 * members, np.ones((len(members), 2), np.int32)
    )
    history = history_of(memory, people, np.full(people.capacity, DAYS, np.int32))
    test = Criteria(odds_ratio, of_all, BASELINE)
    found = find_changes(history, days, lines, label, test)
    for line, subject in enumerate(subjects):
        rows = [[], [], []]
        for place, person in enumerate(subject):
            for other in set(range(PEOPLE)) - set(subject[: place + 1]):
                rows[label[other]].append(
                    [shares[tuple(sorted((person, other))), age] for age in range(DAYS)]
                )
        assert (found.onset[line], found.strength[line]) == plain_change(*rows[:2], total, test)
        if found.strength[line]:
            since = [[sum(row[: found.onset[line] + 1]) for row in kind] for kind in rows]
            assert found.pairs[line, 0].tolist() == list(map(np.count_nonzero, since))
            assert found.contacts[line, 0, 0] == pytest.approx(sum(since[0]) / CONTACT)
    assert found.strength.any()
