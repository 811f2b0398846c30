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
from coterie.algorithms.kernel import kernel, subroutine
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


class TeamSums(NamedTuple):
    """Columns by team, which `RunningSums` describes."""

    inside: Int64s
    volume: Int64s
    exposure: Int64s
    quiet: Int64s
    fresh: Int64s
    held: Int64s


class PairSums(NamedTuple):
    """The pairs of teams that have been in contact lately, as sorted keys of `lower << 32 | higher`."""

    keys: Int64s
    # The CUSUM of the contacts across the two, less those that a loose coupling would give.
    crossing: Int64s
    # A row of `runs.py` for the same contacts.
    runs: Int32s


class TeamBands(NamedTuple):
    """What makes a run of a team's contacts and of a pair's, and the coupling that `crossing` allows for."""

    team: Band
    tie: Band
    coupling: float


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
def sum_teams(teams: TeamSums, size: Int64s, day: DaySums, kept: float, quiet: float, astray: float) -> int:
    """Move the teams' sums on, and give the contacts that they together failed to hold inside today.

    Their usual traffic keeps the part `kept` from one day to the next. A team lacks what it has under the
    part `quiet` of its usual inner contacts, and all together lack what they have under the part `astray`.
    """
    inside = volume = inside_today = volume_today = 0
    for team in range(len(teams.inside)):
        inside, volume = (
            inside + teams.inside[team] * (size[team] > 0),
            volume + teams.volume[team] * (size[team] > 0),
        )
        inside_today, volume_today = inside_today + day.inside[team], volume_today + day.volume[team]
        teams.fresh[team] += day.inside[team]
        exposure = max(teams.exposure[team], 1)
        if teams.held[team]:
            # A held team keeps the usual that it had, and is judged by all its people's contacts. Those
            # include what others still send them, so it must regain twice the part.
            lacking = int(2 * quiet * teams.volume[team] / exposure * day.total) - day.volume[team]
        else:
            lacking = int(quiet * teams.inside[team] / exposure * day.total) - day.inside[team]
            teams.inside[team] = int(kept * teams.inside[team]) + day.inside[team]
            teams.volume[team] = int(kept * teams.volume[team]) + day.volume[team]
            teams.exposure[team] = int(kept * teams.exposure[team]) + day.total
        teams.quiet[team] = max(teams.quiet[team] + lacking, 0)
    return int(astray * (inside / max(volume, 1)) * volume_today) - inside_today


@subroutine
def _advance_pair(row: Int32s, shares: int, tick: Tick, age: int, band: Band) -> bool:
    """Move a pair's row on, and say whether it is worth keeping."""
    if not (shares or row[USUAL] or row[SUM] or row[CHANGED]):
        return False
    # One busy day, such as that of a meeting between the two, must not make a suspicion.
    most = (4 * row[BASE if row[SUM] else USUAL] + 2 * ONE) * max(tick.load, WHOLE_DAY) // WHOLE_DAY
    advance(row, min(shares, most // (ONE // CONTACT)), tick, age, band)
    is_kept: bool = row[SUM] > 0 or row[USUAL] >= _SLIGHT or 0 < abs(row[CHANGED]) < _REMEMBERED
    return is_kept


@subroutine
def _merge_pairs(
    old: PairSums, new: PairSums, day: DaySums, order: Int64s, age: Int64s, tick: Tick, bands: TeamBands
) -> int:
    """Fill in the `new` sums from the `old` and from the day's contacts, and give their number."""
    count = known = arrived = 0
    while known < len(old.keys) or arrived < len(order):
        key = old.keys[known] if known < len(old.keys) else INFINITY
        if arrived < len(order):
            key = min(key, day.crossing[order[arrived]])
        row, is_known = new.runs[count], known < len(old.keys) and old.keys[known] == key
        for column in range(COLUMNS):
            row[column] = old.runs[known, column] if is_known else 0
        shares = largest = 0
        while arrived < len(order) and day.crossing[order[arrived]] == key:
            contact = day.crossing_shares[order[arrived]]
            shares, largest, arrived = shares + contact, max(largest, contact), arrived + 1
        low, high = key >> 32, key & 0xFFFFFFFF
        first, second = day.volume[low], day.volume[high]
        gain = shares - int(bands.coupling * first * second / max(first + second, 1))
        new.keys[count], new.crossing[count] = key, max(gain + (old.crossing[known] if is_known else 0), 0)
        # The run leaves out each day's largest contact, so that one long conversation makes none.
        is_kept = _advance_pair(row, shares - largest, tick, min(age[low], age[high]), bands.tie)
        count, known = count + (is_kept or new.crossing[count] > 0), known + is_known
    return count


@kernel
def advance_teams(
    runs: Int32s, age: Int64s, pairs: PairSums, day: DaySums, order: Int64s, tick: Tick, bands: TeamBands
) -> PairSums:
    """Move on each team's `age` in ordinary time and its row of `runs`, and give the new sums of the pairs.

    A team's row counts the contacts that its people are in. A pair is as old as the younger of its teams.
    `order` sorts the day's contacts between teams.
    """
    for team in range(len(age)):
        age[team] = min(age[team] + tick.fullness, AVERAGED * WHOLE_DAY)
        advance(runs[team], day.volume[team] - day.inside[team], tick, age[team], bands.team)
    room = len(pairs.keys) + len(order)
    new = PairSums(np.empty(room, np.int64), np.empty(room, np.int64), np.empty((room, COLUMNS), np.int32))
    count = _merge_pairs(pairs, new, day, order, age, tick, bands)
    return PairSums(new.keys[:count], new.crossing[:count], new.runs[:count])
