"""The sequential test: whether the share of some correspondents changed on some day, and stayed so.

The unit of evidence is the correspondent. A pair with x contacts in a period counts 2x / (x + 1), so
that more contacts with the same person add less and less. For each day τ, the correspondents from τ on are
compared with those before it, by the log-likelihood ratio of two shares against one. A long period shows
more weak ties than a short one, so the days before τ are counted in periods as long as that since.

References
----------
E. S. Page, "Continuous inspection schemes", Biometrika 41 (1954).
G. Lorden, "Procedures for reacting to a change in distribution", Ann. Math. Statist. 42 (1971).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Bools, Floats, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.changes.reading import History, read_days
from coterie.algorithms.kernel import kernel, subroutine

# The kinds of correspondent. The share that is tested is that of the watched, among them and the compared.
WATCHED, COMPARED, REST = range(3)
SINCE, BEFORE = range(2)
# Correspondents are added up in whole numbers of this part of one.
_PARTS = 1024
_COUNTS_AS = _PARTS * 2 * np.arange(4096) // (np.arange(4096) + CONTACT)
# Any onset whose strength is this part of the greatest may be the true one.
_AS_LIKELY = 0.75
# In place of the strength of an onset with too few days before it.
_TOO_EARLY = -1.0


class Days(NamedTuple):
    """By age: each day's contacts in the whole log, and the part of an ordinary day that this makes it."""

    total: Int64s
    fullness: Floats
    # The ages that a change may be dated to, in rising order.
    onsets: Int32s
    # The days before an onset are cut into periods of as many ordinary days as have passed since. By onset
    # and age, this has the greatest age of the day's period.
    period_end: Int32s
    # By age, the index of the first onset that is at least as old, or the number of onsets if none is.
    onset_from: Int64s

    @classmethod
    def of(cls, total: Int64s, fullness: Floats, onsets: Int32s) -> "Days":
        return cls(
            total, fullness, onsets, period_ends(fullness, onsets), onsets.searchsorted(np.arange(len(total)))
        )


class Lines(NamedTuple):
    """Candidate changes. Line i is about `people[bound[i]:bound[i + 1]]`, over its last `days[i]` days.

    To `people[j]`, the watched are those with the label `watched[j]`, and the compared are the others with a
    label from `compared[j, 0]` to `compared[j, 1]`. If `present` is given, their contacts count only at the
    ages whose bit is set in `present[j]`.
    """

    bound: Int64s
    days: Int32s
    people: Int32s
    watched: Int32s
    compared: Int32s
    present: Int64s = np.zeros(0, np.int64)


class Criteria(NamedTuple):
    # The least ratio of the odds after to the odds before; or under 1, the greatest.
    odds_ratio: float
    # Whether the watched are compared with the whole log's contacts, so that a rate is tested.
    of_all: bool
    # The ordinary days that must come before a change. So must a third of the line's past.
    baseline: float
    # Whether to count the `REST` too, who are often most of the pairs.
    with_rest: bool = True


class Changes(NamedTuple):
    """By line, the likeliest change. The tables are by line, `SINCE` or `BEFORE`, and kind."""

    # The age of its first day.
    onset: Int32s
    # The log-likelihood ratio, or 0 if the odds changed too little on every day.
    strength: Floats
    # The ordinary days since the onset that show the change, less those that do not.
    lasted: Floats
    contacts: Floats
    # With a pair of x contacts counted as 2x / (x + 1).
    correspondents: Floats
    # The pairs with any contact. A third row has those with one on either side of the onset.
    pairs: Int64s

    def by_factor(self, factor: float) -> Bools:
        """By line, whether the odds of a watched contact rose by more than this factor; or under 1, fell."""
        since, before = self.contacts[:, SINCE], self.contacts[:, BEFORE]
        now, then = since[:, WATCHED] * before[:, COMPARED], before[:, WATCHED] * since[:, COMPARED]
        changed: Bools = now > factor * then if factor > 1 else now < factor * then
        return changed


class _Tally(NamedTuple):
    # By onset and kind, three counts of correspondents: since the onset, summed over the earlier periods, and
    # in all the earlier days taken as one period.
    counted: Int64s
    # By kind and age: the contacts, and the pairs whose last and first contact fell on that day.
    daily: Int64s
    last: Int64s
    first: Int64s
    # By onset: the log-likelihood ratio of a change, and the watched and other contacts since.
    strength: Floats
    since: Int64s


@kernel
def period_ends(fullness: Floats, onsets: Int32s) -> Int32s:
    """`Days.period_end`.

    >>> period_ends(np.float64([1, 1, 0, 1, 1, 1]), np.int32([1]))
    array([[1, 1, 4, 4, 4, 5]], dtype=int32)
    """
    table = np.zeros((len(onsets), len(fullness)), np.int32)
    for i, onset in enumerate(onsets):
        period, length, elapsed = table[i], 0.0, 0.0
        for age in range(len(fullness)):
            if age <= onset:
                length += fullness[age]
            else:
                period[age] = 1 + int((elapsed + fullness[age] / 2) / length)
                elapsed += fullness[age]
        # Each period's number gives way to its end.
        number = end = -1
        for age in range(len(fullness) - 1, -1, -1):
            if period[age] != number:
                number, end = period[age], age
            period[age] = end
    return table


@subroutine
def _counts_as(shares: int) -> int:
    counts: int = (
        _COUNTS_AS[shares] if shares < len(_COUNTS_AS) else _PARTS * 2 * shares // (shares + CONTACT)
    )
    return counts


@subroutine
def _add_pair(
    row: NDArray[np.uint8], kind: int, days: Days, tally: _Tally, onsets: int, room: Int32s
) -> None:
    """Count a pair's contacts by age, for the first so many `onsets`."""
    # The ages of its contacts; by contact, the shares of those before; and by age, the contacts up to it.
    ages, shares, contacts = room[0], room[1], room[2]
    count = 0
    for age in range(len(row)):
        ages[count] = age
        count += row[age] > 0
        contacts[age] = count
    if not count:
        return
    for at in range(count):
        tally.daily[kind, ages[at]] += row[ages[at]]
        shares[at + 1] = shares[at] + row[ages[at]]
    tally.last[kind, ages[0]] += 1
    tally.first[kind, ages[count - 1]] += 1
    # From one onset to the next, the counts change only where the pair has a contact. So only the differences
    # are written here, and `_add_up` turns them into counts.
    whole, counted = shares[count], tally.counted
    since, before = 0, _counts_as(whole)
    counted[0, kind, 2] += before
    for at in range(count):
        first = days.onset_from[ages[at]]
        later, earlier = _counts_as(shares[at + 1]), _counts_as(whole - shares[at + 1])
        counted[first, kind, 0] += later - since
        counted[first, kind, 2] += earlier - before
        since, before = later, earlier
    # A pair with two earlier contacts or more counts for more in several periods than in one. Add the excess.
    for i in range(min(days.onset_from[ages[count - 2]], onsets) if count > 1 and kind != REST else 0):
        at, period_end = contacts[days.onsets[i]], days.period_end[i]
        more = -_counts_as(whole - shares[at])
        while at < count:
            after = contacts[min(period_end[ages[at]], len(row) - 1)]
            more, at = more + _counts_as(shares[after] - shares[at]), after
        counted[i, kind, 1] += more


@subroutine
def _onsets_with_a_past(days: Days, span: int) -> int:
    """How many onsets leave about a third of a line's ordinary days before them. No other is weighed."""
    whole = since = 0.0
    for age in range(span):
        whole += days.fullness[age]
    for age in range(span):
        since += days.fullness[age]
        if since > 0.67 * whole:
            count: int = days.onset_from[age]
            return count
    return len(days.onsets)


@subroutine
def _add_up(counted: Int64s) -> None:
    """Turn what `_add_pair` has noted into the counts."""
    for kind in range(3):
        since = before = 0
        for i in range(len(counted)):
            since, before = since + counted[i, kind, 0], before + counted[i, kind, 2]
            counted[i, kind, 0], counted[i, kind, 2] = since, before
            counted[i, kind, 1] += before


@subroutine
def _log_likelihood(hits: float, misses: float) -> float:
    trials = hits + misses
    return (hits * math.log(hits / trials) if hits else 0.0) + (
        misses * math.log(misses / trials) if misses else 0.0
    )


@subroutine
def likelihood_ratio(hits: float, misses: float, old_hits: float, old_misses: float) -> float:
    """The log-likelihood ratio of two shares against one."""
    ratio = _log_likelihood(hits, misses) + _log_likelihood(old_hits, old_misses)
    # Rounded, as the last bit of a logarithm differs between machines.
    return round(ratio - _log_likelihood(hits + old_hits, misses + old_misses), 4)


@subroutine
def _repeats(counted: Int64s) -> float:
    """In how many earlier periods the mean correspondent was met.

    Meeting the same people again is no further evidence, so the earlier counts are divided by this.
    """
    in_periods, in_one = (
        counted[WATCHED, 1] + counted[COMPARED, 1],
        counted[WATCHED, 2] + counted[COMPARED, 2],
    )
    repeats: float = max(in_periods / max(in_one, 1), 1)
    return repeats


@subroutine
def _judge(tally: _Tally, span: int, days: Days, test: Criteria, line: int, found: Changes) -> None:
    """Weigh each onset by correspondents. Of those that are about as likely, the contacts choose one.

    Correspondents soon stop adding up in a small team, so they cannot tell a fortnight from a month.
    """
    # The watched contacts and those that they are compared with: in all, and from an onset on.
    watched = others = watched_since = others_since = 0
    rival, ordinary = days.total if test.of_all else tally.daily[COMPARED], 0.0
    # Someone's past begins with their first contact, but a rate was nothing until then.
    while not test.of_all and span and not tally.daily[WATCHED, span - 1] + rival[span - 1]:
        span -= 1
    for age in range(span):
        watched, others = watched + tally.daily[WATCHED, age], others + rival[age]
        ordinary += days.fullness[age]
    strength, since, age, weighed, whole = tally.strength, tally.since, 0, 0, ordinary
    for i in range(len(days.onsets)):
        while age <= days.onsets[i] and age < span:
            watched_since, others_since = watched_since + tally.daily[WATCHED, age], others_since + rival[age]
            ordinary, age = ordinary - days.fullness[age], age + 1
        if age >= span:
            break
        since[i, 0], since[i, 1], weighed = watched_since, others_since, i + 1
        if ordinary < max(test.baseline, whole / 3):
            strength[i] = _TOO_EARLY if ordinary < test.baseline else 0
            continue
        counted, repeats = tally.counted[i], _repeats(tally.counted[i])
        hits, old_hits = counted[WATCHED, 0] / _PARTS, counted[WATCHED, 1] / _PARTS / repeats
        misses, old_misses = counted[COMPARED, 0] / _PARTS, counted[COMPARED, 1] / _PARTS / repeats
        if test.of_all:
            # Against very many trials, a test of a share is one of a Poisson rate.
            misses, old_misses = float(others_since), (others - others_since) / repeats
        odds, old_odds = hits * old_misses, test.odds_ratio * old_hits * misses
        if odds > old_odds if test.odds_ratio > 1 else odds < old_odds:
            strength[i] = likelihood_ratio(hits, misses, old_hits, old_misses)
            found.strength[line] = max(found.strength[line], strength[i])
    best, chosen = -1.0, -1
    for i in range(weighed if found.strength[line] else 0):
        if strength[i] > _AS_LIKELY * found.strength[line] or strength[i] == _TOO_EARLY:
            fit = likelihood_ratio(since[i, 0], since[i, 1], watched - since[i, 0], others - since[i, 1])
            if fit > best:
                best, chosen = fit, i
    # If the best onset lies in the line's first days, too few come before it to say that anything changed.
    if chosen < 0 or strength[chosen] == _TOO_EARLY:
        found.strength[line] = 0
        return
    found.onset[line], counted = days.onsets[chosen], tally.counted[chosen]
    for kind in range(3):
        found.correspondents[line, SINCE, kind] = counted[kind, 0] / _PARTS
        found.correspondents[line, BEFORE, kind] = counted[kind, 1] / _PARTS / _repeats(counted)


@subroutine
def _describe(tally: _Tally, span: int, days: Days, test: Criteria, line: int, found: Changes) -> None:
    """Count a line's contacts and pairs on either side of its onset, and the days that bear it out."""
    onset, contacts = found.onset[line], found.contacts[line]
    for age in range(span):
        if test.of_all:
            tally.daily[COMPARED, age] = max(days.total[age] - tally.daily[WATCHED, age], 0)
        for kind in range(3):
            contacts[SINCE if age <= onset else BEFORE, kind] += tally.daily[kind, age] / CONTACT
            found.pairs[line, SINCE, kind] += tally.last[kind, age] * (age <= onset)
            found.pairs[line, BEFORE, kind] += tally.first[kind, age] * (age > onset)
            found.pairs[line, 2, kind] += tally.last[kind, age]
    # Jeffreys' estimates, which are never 0 or 1.
    after = (contacts[SINCE, WATCHED] + 0.5) / (contacts[SINCE, WATCHED] + contacts[SINCE, COMPARED] + 1)
    before = (contacts[BEFORE, WATCHED] + 0.5) / (contacts[BEFORE, WATCHED] + contacts[BEFORE, COMPARED] + 1)
    hit, miss = math.log(after / before), math.log((1 - after) / (1 - before))
    for age in range(onset + 1):
        hits, misses = tally.daily[WATCHED, age], tally.daily[COMPARED, age]
        weight = days.fullness[age] * min((hits + misses) / CONTACT, 1)
        found.lasted[line] += weight if round(hits * hit + misses * miss, 4) > 0 else -weight


@kernel
def find_changes(history: History, days: Days, lines: Lines, label: Int32s, test: Criteria) -> Changes:
    """Read the history of each line's people, and test it. A pair of two of them counts once.

    A one-off counts at neither end of a pair.
    """
    count, onsets = len(lines.days), len(days.onsets)
    found = Changes(
        np.zeros(count, np.int32),
        np.zeros(count),
        np.zeros(count),
        np.zeros((count, 2, 3)),
        np.zeros((count, 2, 3)),
        np.zeros((count, 3, 3), np.int64),
    )
    room, in_line = np.zeros((3, len(days.total) + 1), np.int32), np.zeros(len(label), np.bool_)
    for line in range(count):
        span = lines.days[line]
        weighed = _onsets_with_a_past(days, span)
        by_age = np.zeros((3, 3, span), np.int64)
        counted, since = np.zeros((onsets + 1, 3, 3), np.int64), np.zeros((onsets, 2), np.int64)
        tally = _Tally(counted, by_age[0], by_age[1], by_age[2], np.zeros(onsets), since)
        for j in range(lines.bound[line], lines.bound[line + 1]):
            if history.reach[lines.people[j]] < 0:
                continue
            others, table = read_days(history, lines.people[j], span)
            for age in range(span if len(lines.present) else 0):
                for at in range(0 if lines.present[j] >> age & 1 else len(others)):
                    table[at, age] = 0
            for at, other in enumerate(others):
                if not in_line[other]:
                    compared = lines.compared[j, 0] <= label[other] <= lines.compared[j, 1]
                    kind = WATCHED if label[other] == lines.watched[j] else COMPARED if compared else REST
                    if test.with_rest or kind != REST:
                        _add_pair(table[at], kind, days, tally, weighed, room)
            in_line[lines.people[j]] = True
        for j in range(lines.bound[line], lines.bound[line + 1]):
            in_line[lines.people[j]] = False
        _add_up(tally.counted)
        _judge(tally, span, days, test, line, found)
        if found.strength[line]:
            _describe(tally, span, days, test, line, found)
    return found
