"""What one day's contacts add to the running sums of people, teams and pairs of teams."""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s
from coterie.algorithms.changes.contacts import CONTACT, SHARES, Entries
from coterie.algorithms.graph.modularity import ALONE
from coterie.algorithms.kernel import kernel
from coterie.algorithms.prefetch import AHEAD, prefetch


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


def sum_crossing(pairs: Int64s, sums: Int64s, day: DaySums, coupling: float) -> tuple[Int64s, Int64s]:
    """Move on each CUSUM of the contacts between two teams, less those that this coupling would give.

    Only the sums above 0 are kept, sorted by pair.
    """
    pairs, sums = np.concatenate((pairs, day.crossing)), np.concatenate((sums, day.crossing_shares))
    return _sum_crossing(pairs, sums, pairs.argsort(), day.volume, coupling)


@kernel
def _sum_crossing(
    pairs: Int64s, shares: Int64s, order: Int64s, volume: Int64s, coupling: float
) -> tuple[Int64s, Int64s]:
    kept, sums, count, running = np.empty_like(pairs), np.empty_like(shares), 0, 0
    for place, row in enumerate(order):
        running += shares[row]
        if place + 1 == len(order) or pairs[order[place + 1]] != pairs[row]:
            first, second = volume[pairs[row] >> 32], volume[pairs[row] & 0xFFFFFFFF]
            kept[count] = pairs[row]
            sums[count] = running - int(coupling * first * second / max(first + second, 1))
            count, running = count + (sums[count] > 0), 0
    return kept[:count], sums[:count]
