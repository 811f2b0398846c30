"""What one day's contacts add to the running sums of people, teams and pairs of teams."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import INFINITY, Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, SHARES, Entries
from coterie.algorithms.changes.runs import (
    AVERAGED,
    BASE,
    CHANGED,
    COLUMNS,
    ONE,
    SUM,
    USUAL,
    WHOLE_DAY,
    Band,
    Tick,
    advance,
)
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.kernel import kernel
from coterie.algorithms.prefetch import AHEAD, prefetch

# A pair of teams with fewer contacts in an ordinary day than this has no sums, unless they are rising.
_SLIGHT = ONE // 16
# Or unless a change in them was reported in so many last days.
_REMEMBERED = 84


class DaySums(NamedTuple):
    """A day's contacts between people who are no one-offs, in shares. A pair has one contact at most."""

    total: int
    by_person: Int32s
    # By team: the contacts inside it, and the ends of contacts that are its people.
    inside: Int64s
    volume: Int64s
    # Each contact between two teams, as `lower << 32 | higher`, and its shares.
    crossing: Int64s
    crossing_shares: Int64s


class PairSums(NamedTuple):
    """The pairs of teams that have been in contact lately, as sorted keys of `lower << 32 | higher`."""

    keys: Int64s
    # The CUSUM of the contacts across the two, less those that a loose coupling would give.
    crossing: Int64s
    # A row of `runs.py` for the same contacts.
    runs: Int32s


@kernel
def sum_day(day: Entries, contacts: Int64s, one_off: int, label: Int32s, teams: int, away: Int32s) -> DaySums:
    """Add up a day by team, and move each person's CUSUM `away` on.

    That is the most by which their contacts outside their team have led those inside it, over the days from
    any day on. For someone in no team, every contact is outside.
    """
    inside, volume = np.zeros(teams + 1, np.int64), np.zeros(teams + 1, np.int64)
    crossing, crossing_shares = np.empty(len(day.a), np.int64), np.empty(len(day.a), np.int64)
    by_person, total, count = np.zeros(len(label), np.int32), 0, 0
    for i in range(len(day.a)):
        ahead = day.b[min(i + 2 * AHEAD, len(day.a) - 1)]
        prefetch(contacts, ahead)
        prefetch(label, ahead)
        prefetch(away, ahead)
        a, b = day.a[i], day.b[i]
        if min(contacts[a], contacts[b]) <= one_off:
            continue
        shares, low, high = (
            min(day.weight[i] & SHARES, CONTACT),
            min(label[a], label[b]),
            max(label[a], label[b]),
        )
        total += shares
        by_person[a] += shares
        by_person[b] += shares
        # The extra place at the end is where `ALONE` points.
        volume[low] += shares
        volume[high] += shares
        at_home = low == high != ALONE
        inside[low] += shares * at_home
        away[a] += -shares if at_home else shares
        away[b] += -shares if at_home else shares
        crossing[count], crossing_shares[count] = np.int64(low) << 32 | high, shares
        count += ALONE != low != high
    for i in range(len(day.a)):
        away[day.a[i]], away[day.b[i]] = max(away[day.a[i]], 0), max(away[day.b[i]], 0)
    return DaySums(
        total, by_person, inside[:teams], volume[:teams], crossing[:count], crossing_shares[:count]
    )


@kernel
def advance_teams(runs: Int32s, age: Int64s, day: DaySums, tick: Tick, band: Band) -> None:
    """Move on each team's row, by the contacts that its people are in, and its `age` in ordinary time."""
    for team in range(len(age)):
        age[team] = min(age[team] + tick.fullness, AVERAGED * WHOLE_DAY)
        advance(runs[team], day.volume[team] - day.inside[team], tick, age[team], band)


@kernel
def advance_pairs(
    old: PairSums, day: DaySums, order: Int64s, age: Int64s, tick: Tick, band: Band, coupling: float
) -> PairSums:
    """Merge a day's contacts between teams, which `order` sorts, into the sums of the pairs.

    `age` is by team, and a pair is as old as the younger of its two.
    """
    room = len(old.keys) + len(order)
    new = PairSums(np.empty(room, np.int64), np.empty(room, np.int64), np.empty((room, COLUMNS), np.int32))
    count = known = arrived = 0
    while known < len(old.keys) or arrived < len(order):
        key = old.keys[known] if known < len(old.keys) else INFINITY
        if arrived < len(order):
            key = min(key, day.crossing[order[arrived]])
        row, is_known, shares = new.runs[count], known < len(old.keys) and old.keys[known] == key, 0
        for column in range(COLUMNS):
            row[column] = old.runs[known, column] if is_known else 0
        while arrived < len(order) and day.crossing[order[arrived]] == key:
            shares, arrived = shares + day.crossing_shares[order[arrived]], arrived + 1
        low, high = key >> 32, key & 0xFFFFFFFF
        first, second = day.volume[low], day.volume[high]
        gain = shares - int(coupling * first * second / max(first + second, 1))
        new.keys[count], new.crossing[count] = key, max(gain + (old.crossing[known] if is_known else 0), 0)
        # One busy day, such as that of a meeting between the two, must not make a suspicion.
        most = (
            CONTACT
            * (4 * (row[BASE] if row[SUM] else row[USUAL]) + 2 * ONE)
            * max(tick.load, WHOLE_DAY)
            // (ONE * WHOLE_DAY)
        )
        advance(row, min(shares, most), tick, min(age[low], age[high]), band)
        is_recent = 0 < abs(row[CHANGED]) < _REMEMBERED
        count += new.crossing[count] > 0 or row[SUM] > 0 or row[USUAL] >= _SLIGHT or is_recent
        known += is_known
    return PairSums(new.keys[:count], new.crossing[:count], new.runs[:count])
