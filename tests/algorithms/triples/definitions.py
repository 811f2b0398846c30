"""The statistical kernels, written from their definitions with no thought for speed."""

import math
from itertools import combinations, pairwise, product

import numpy as np
from scipy.special import logsumexp

from coterie.algorithms.triples import crossover
from coterie.algorithms.triples.shift_test import CANDIDATE, tail_strength
from coterie.times import DAY, HOUR
from tests.algorithms.triples.reference import maximum_matching

WEEK = 7 * DAY
SHARES = (0.03, 0.1, 0.3, 0.7, 0.95)


def cut(times, length, stratum=math.inf):
    trials = []
    for time in times:
        if not trials or time - trials[-1][0] > length or time // stratum != trials[-1][0] // stratum:
            trials.append([])
        trials[-1].append(time)
    return trials


def hit_count(trials, second, low, high):
    return sum(any(low <= s - t <= high for t in trial for s in second) for trial in trials)


def wilson(hits, chances):
    return hits and (hits + 2 - 2 * math.sqrt(hits * (chances - hits) / chances + 1)) / (chances + 4)


def shift_strength(first, second, low, high, window, trial):
    """One range's strength under shifts of whole days, and whether the lists are on a schedule."""
    trials = cut(first, trial)
    hits = hit_count(trials, second, low, high)
    targets = max(hits, len(cut(second, trial)))
    earliest, latest = min(first[0], second[0]), max(first[-1], second[-1])
    events = max(len(trials), targets)
    circle = min(window, (latest - earliest) * (events + 2) / max(1, events - 2))
    circle = max(DAY, circle * (1 - 2 / 7 * min(1, max(0, events - 6) / 4)))
    covered = high - low + sum(min(high - low, gap) for gap in np.diff(second).tolist())

    found, tried = {}, {}
    for days in range(1, (latest - earliest + max(abs(low), abs(high))) // DAY + 2):
        shifts = days * DAY, -days * DAY
        found[days] = sum(hit_count(trials, second, low + shift, high + shift) for shift in shifts)
        amid = sum(
            earliest - DAY // 2 <= one[0] + shift <= latest + DAY // 2 for one in trials for shift in shifts
        )
        tried[days] = max(found[days], amid)
    rates = [covered / circle, (hits + sum(found.values())) * DAY / (len(trials) * circle)]
    for chosen in ([days for days in found if days <= 3], [days for days in found if days % 7 == 0]):
        rates.append(wilson(sum(map(found.get, chosen)), sum(map(tried.get, chosen))))
    scheduled = any(
        found.get(days, 0) >= 4 and found[days] * len(trials) >= share * hits * tried[days]
        for days, share in ((1, 0.7), (7, 0.6))
    )
    return tail_strength(hits, len(trials), targets, max(rates)), scheduled


def judge(first, second, ranges, window, least, floor):
    best = chosen = 0
    for index, (low, high) in enumerate(ranges):
        hits = hit_count(cut(first, 8 * HOUR), second, low, high)
        if hits < least:
            break
        trial = min(8 * HOUR, 3 * (high - low)) if hits >= 12 else 8 * HOUR
        strength, scheduled = shift_strength(first, second, low, high, window, trial)
        strength = int(strength) - round(1000 * math.log10(len(ranges)))
        strength = min(strength, CANDIDATE) if scheduled else strength
        if strength >= max(floor, best + 1):
            best, chosen = strength, index
    return best, chosen


def follower(waves, times, is_incumbent, ranges, window, least, floor):
    trials = cut(waves, 8 * HOUR)
    if not is_incumbent:
        return judge(waves, times, ranges, window, max(least, math.ceil(len(trials) / 2)), floor)
    strength, chosen = judge(waves, times, ranges, window, max(least, math.ceil(len(trials) / 3)), 1301)
    return strength or int(hit_count(trials, times, *ranges[0]) >= 0.75 * len(trials)), chosen


def pairing_strength(first, second, low, high):
    """For lists of at most 32 days, and delays that are not negative."""
    matched, wrong_way = (maximum_matching(first, second, *bounds) for bounds in ((low, high), (-high, -low)))
    if 2 * matched < min(len(first), len(second)) or matched - wrong_way < 2 * math.sqrt(matched + wrong_way):
        return 0
    load = [sum((time % DAY // HOUR - hour + 4) % 24 < 8 for time in first) for hour in range(24)]
    dawn, lag = load.index(min(load)) * HOUR, (low + high) // 2
    firsts, seconds = {}, {}
    for by_day, times, start in ((firsts, first, dawn), (seconds, second, dawn + lag)):
        for time in times:
            by_day.setdefault((time - start) // DAY, []).append(time - (time - start) // DAY * DAY)
    days = sorted(firsts.keys() & seconds.keys())
    if len(days) < 8:
        return 0
    delays = sorted(s - t for t in first for s in second if low <= s - t <= high)
    typical = next(most for most in delays if 2 * maximum_matching(first, second, low, most) >= matched)

    logs = [0]
    for reach in (high - low, *((high - low) // 2**power for power in range(3, 10))):
        near, far = max(low, typical - reach), min(high, typical + reach)
        if 3 * maximum_matching(first, second, near, far) < matched:
            break
        fit = {(i, j): maximum_matching(firsts[i], seconds[j], near, far) for i, j in product(days, days)}
        loss = {(i, j): fit[i, i] + fit[j, j] - fit[i, j] - fit[j, i] for i, j in combinations(days, 2)}
        habits = list(pairwise(days)), [(i, j) for i, j in loss if j - i == 7]
        if any(
            2 * sum(map(loss.get, swaps)) * len(loss) < sum(loss.values()) * len(swaps) for swaps in habits
        ):
            continue
        score = {(i, j): 2 * fit[i, j] - len(seconds[j]) for i, j in fit}
        if sum(score[j, j] - score[j, i] for i, j in loss) <= 0:
            continue
        for sharpness in (0.5, 1.5):
            weight = {pair: math.exp(sharpness * score[pair]) for pair in fit}
            logs.append(
                sum(math.log(weight[i, i] / np.mean([weight[i, j] for j in days if j >= i])) for i in days)
            )
    return max(0, int(1000 * (max(logs) - math.log(16)) / math.log(10)))


def level(first, trial, shift, ranges):
    return sum(any(low <= s + shift - t <= high for t in first for s in trial) for low, high in ranges)


def crossover_strength(first, second, ranges, weight, turn):
    """For strata of four weeks from time 0."""
    trials = cut(second, 8 * HOUR, 4 * WEEK)
    seen = np.bincount([trial[0] // DAY % 7 for trial in trials], minlength=7)
    usual = weight.reshape(-1, 7).sum(axis=0) / weight.sum() * len(trials)
    logs = np.zeros((2, len(SHARES)))
    for trial in trials:
        stratum, day = divmod(trial[0] // DAY, 28)
        amid = [time for time in first if time // (4 * WEEK) == stratum]
        levels = [level(amid, trial, (other - day) * DAY, ranges) for other in range(28)]
        habit = (seen - (np.arange(7) == day % 7) + 2) / (usual + 2)
        weights, own = weight[28 * stratum : 28 * stratum + 28] * np.tile(habit, 4), (day + 7 * turn) % 28
        near = [other for other in range(28) if 0 < abs(other - own) <= 3]
        weekly = [other for other in range(own % 7, 28, 7) if other != own]
        for way in range(2 * any(levels)):
            scores = np.array(crossover.SCORES[way])[levels]
            chances = [np.average(scores, weights=weights)]
            if np.count_nonzero(scores[near]) > 1:
                chances.append(np.average(scores[near], weights=weights[near]))
            if np.count_nonzero(scores[weekly]) > 1:
                chances.append(scores[weekly].mean())
            shares = np.array(SHARES)
            logs[way] += np.log(1 - shares + shares * scores[own] / max(chances))
    return 1000 * (logsumexp(logs) - math.log(logs.size)) / math.log(10)


def turned_hits(first, second, ranges, turn):
    """The hits of `second` in each range, once its strata are turned; and its trials."""
    trials = cut(second, 8 * HOUR, 4 * WEEK)
    starts = (trial[0] % (4 * WEEK) for trial in trials)
    shifts = [(start + turn * WEEK) % (4 * WEEK) - start for start in starts]
    levels = [level(first, trial, shift, ranges) for trial, shift in zip(trials, shifts, strict=True)]
    return [sum(one > index for one in levels) for index in range(len(ranges))], len(trials)
