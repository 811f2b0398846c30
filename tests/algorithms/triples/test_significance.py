"""The shift test, what it must not take for a plan, and the paper's thresholds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.stats import hypergeom

from coterie.algorithms.trees.waves import Delays
from coterie.algorithms.triples.null_model import synthetic_traffic, threshold
from coterie.algorithms.triples.shift_test import (
    ShiftNull,
    count_hits,
    expected_count,
    shifted_hits,
    tail_strength,
)
from coterie.times import DAY, HOUR, MINUTE, SECOND
from tests.algorithms.triples import reference
from tests.operators.hidden.harness import (
    TREE,
    Job,
    batch_of,
    chatter,
    configure,
    ends,
    of_type,
    office_times,
    relay,
    run,
    switchboard,
    waves,
)

PEOPLE = [f"p{number}" for number in range(25)]
time_lists = st.sets(st.integers(0, 200), min_size=1, max_size=15).map(lambda times: np.array(sorted(times)))


@given(time_lists, time_lists, st.integers(-15, 15), st.integers(0, 11))
def test_hits_under_each_shift_agree_with_brute_force(first, second, low, width):
    unit, reach, high = 12, 20, low + width
    plain = [
        reference.hits(first, second, low + turn * unit, high + turn * unit, unit)
        for turn in range(-reach, reach + 1)
    ]
    amid = range(min(first[0], second[0]) - unit // 2, max(first[-1], second[-1]) + unit // 2 + 1)
    trials = reference.trials(first, unit)
    hits, chances = shifted_hits(first, second, low, high, unit, unit // 3, reach)
    assert hits[:-1].tolist() == plain
    assert chances[:-1].tolist() == [
        sum(trial[0] + turn * unit in amid for trial in trials) for turn in range(-reach, reach + 1)
    ]
    assert count_hits(first, second, low, high, unit // 3) == (plain[reach], len(trials))


@pytest.mark.parametrize(
    ("hits", "trials", "targets", "urn"), [(6, 6, 6, 56), (9, 20, 15, 100), (300, 400, 500, 2000)]
)
def test_the_tail_is_hypergeometric(hits, trials, targets, urn):
    exact = -1000 * np.log10(hypergeom.sf(hits - 1, urn, targets, trials))
    assert tail_strength(hits, trials, targets, targets / urn) == pytest.approx(exact, abs=0.01)


def test_the_expected_count_is_the_mean_over_shifts():
    daily, null = np.arange(28) * DAY, ShiftNull(28 * DAY, DAY, 8 * HOUR)
    assert expected_count(daily, daily + HOUR, MINUTE, 4 * HOUR, null) == 28
    assert expected_count(daily[::7].copy(), daily[::7] + HOUR, MINUTE, 4 * HOUR, null) == pytest.approx(
        12 / 27
    )


def two_jobs(days, random, gap=HOUR):
    jitter = random.integers(2 * MINUTE, size=(3, len(days)))
    starts = (np.array(days) * DAY).astype(np.int64) + 6 * HOUR + jitter
    pairs = (("cron", "hub", 0), ("hub", "report", gap), ("hub", "audit", gap + 3 * MINUTE))
    return [
        (a, b, time + after)
        for (a, b, after), times in zip(pairs, starts.tolist(), strict=True)
        for time in times
    ]


SCHEDULES = {
    "daily": range(120),
    "twice a day": np.arange(0, 70, 0.5),
    "on workdays": [day for day in range(120) if day % 7 < 5],
    "weekly": range(0, 120, 7),
    "twice a week": [day for day in range(120) if day % 7 in (1, 4)],
    "daily for ten days": range(10),
    "daily but for a shared holiday": [day for day in range(120) if not 40 <= day < 54],
}


@pytest.mark.parametrize("size", ["3d", "167h", "7d", "28d", "120d"])
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_unrelated_jobs_are_no_plan_even_when_the_clocks_change(schedule, size):
    rows = two_jobs(SCHEDULES[schedule], np.random.default_rng(0), gap=10 * MINUTE)
    rows = [(a, b, time + HOUR * (time > 60 * DAY)) for a, b, time in rows]
    assert run(rows, configure(window={"size": size}))[1] == []


@pytest.mark.parametrize("size", ["4d", "6d", "167h"])
@pytest.mark.parametrize("day", range(14, 21))
def test_workday_jobs_are_no_plan_in_a_short_window_on_whichever_day_the_clocks_change(day, size):
    rows = two_jobs(SCHEDULES["on workdays"][:20], np.random.default_rng(day), gap=10 * MINUTE)
    rows = [(a, b, time + HOUR * (time > day * DAY)) for a, b, time in rows]
    assert run(rows, configure(window={"size": size}))[1] == []


@pytest.mark.parametrize("moved", ["cron", "hub"])
@pytest.mark.parametrize("by", [HOUR, -40 * MINUTE, 6 * HOUR])
@pytest.mark.parametrize("day", [21, 50])
def test_unrelated_jobs_are_no_plan_when_one_moves_to_another_hour(moved, by, day):
    rows = two_jobs(range(90), np.random.default_rng(0))
    rows = [(a, b, time + by * (a == moved and time > day * DAY)) for a, b, time in rows]
    assert run(rows)[1] == []


def test_one_long_thread_is_no_plan():
    times = 10 * DAY + 9 * HOUR + np.arange(40) * 12 * MINUTE
    rows = waves([("a", "b"), ("b", "c")], times, Delays(MINUTE, 5 * MINUTE, 0), np.random.default_rng(0))
    assert run([*rows, ("a", "b", 0), ("b", "c", 27 * DAY)])[1] == []


@pytest.mark.parametrize(
    ("size", "step", "days"),
    [("6h", "1h", 5), ("1d", "3h", 9), ("3d", "6h", 16), ("7d", "1d", 30), ("28d", "1d", 60)],
)
def test_office_hours_are_no_plan(size, step, days):
    settings, alarms = configure(window={"size": size, "step": step}), []
    for seed in range(3):
        job, batch = Job(settings), batch_of(chatter(np.random.default_rng(seed), PEOPLE, 12_000, days))
        for end in ends(batch, settings):
            job.step(batch, end)
            alarms.append(len(job.groups) > 0)
    assert np.mean(alarms) <= settings.triples.alpha


@pytest.mark.parametrize(
    ("size", "hours", "slowest"), [("6h", 6, 2), ("1d", 24, 10), ("3d", 72, 30), ("7d", 168, 60)]
)
def test_a_short_window_finds_a_relay_at_its_own_pace(size, hours, slowest):
    random = np.random.default_rng(2)
    starts = random.integers(int(0.9 * hours * HOUR), size=12)
    rows = waves(TREE, starts, Delays(MINUTE, slowest * MINUTE, 20 * SECOND), random)
    job, _ = run(rows, configure(window={"size": size, "step": "1h"}))
    assert job.groups.members() == {"g1": list("abcdef")}


@pytest.mark.parametrize("count", [100, 400])
def test_a_prompt_relay_is_found_even_if_it_runs_many_times_a_day(count):
    random = np.random.default_rng(0)
    starts = office_times(random, random.integers(28, size=count))
    rows = waves(TREE, starts, Delays(MINUTE, 15 * MINUTE, 2 * MINUTE), random)
    assert list(run(rows)[0].groups.members().values()) == [list("abcdef")]


def test_delays_of_days_are_tested_with_shifts_as_long():
    random = np.random.default_rng(0)
    rows = waves(TREE, random.integers(340 * DAY, size=12), Delays(HOUR, 3 * DAY, MINUTE), random)
    settings = configure(window={"size": "52w", "step": "1w"}, triples={"tau_min": "1h", "tau_max": "3d"})
    assert run(rows, settings)[0].groups.members() == {"g1": list("abcdef")}


@pytest.mark.parametrize(("readers", "gap"), [(2, 0), (60, 0), (60, 5 * SECOND)])
def test_a_mailing_list_gives_no_events(readers, gap):
    random = np.random.default_rng(0)
    issues = office_times(random, random.choice(27, 10, replace=False)).tolist()
    assert run([("news", f"r{i}", time + i * gap) for time in issues for i in range(readers)])[1] == []


def test_calls_made_one_after_the_other_are_a_sibling_but_no_group():
    _, events = run(relay(np.random.default_rng(0), [("a", "c"), ("a", "b")], 8), drain=True)
    assert [(event.type, event.kind, event.people) for event in events] == [
        ("triple.significant", "sibling", ["a", "b", "c"]),
        ("triple.lapsed", "sibling", ["a", "b", "c"]),
    ]
    assert events[0].count >= 4 > events[0].expected


def test_more_tests_ask_for_more_evidence():
    days = np.array([0, 3, 11, 27])
    chain = [
        (*pair, time)
        for pair, after in ((("a", "b"), 0), (("b", "c"), HOUR))
        for time in days * DAY + days * HOUR // 2 + after
    ]
    assert len(of_type(run(chain)[1], "triple.significant")) == 1
    assert of_type(run(chain + switchboard(400))[1], "triple.significant") == []


def test_synthetic_traffic_keeps_the_gaps_and_the_pairs_shares():
    sender = np.array([0, 0, 0, 1] * 5000, np.int32)
    receiver = np.array([1, 1, 2, 0] * 5000, np.int32)
    time = np.cumsum([1, 1, 1, 9] * 5000)
    drawn = synthetic_traffic(sender, receiver, time, np.random.default_rng(0))
    pairs, counts = np.unique(np.stack(drawn[:2], axis=1), axis=0, return_counts=True)
    assert pairs.tolist() == [[0, 1], [0, 2], [1, 0]]
    assert counts / len(time) == pytest.approx([0.5, 0.25, 0.25], abs=0.02)
    assert set(np.diff(drawn[2]).tolist()) == {1, 9}
    assert np.diff(drawn[2]).mean() == pytest.approx(3, abs=0.1)


def test_kappa_is_the_maximum_or_the_mean_plus_two_deviations():
    counts = np.random.default_rng(0).geometric(0.3, (3, 500))
    histograms = [np.bincount(one) for one in counts]
    assert threshold(histograms, by_maximum=True) == counts.max()
    assert threshold(histograms, by_maximum=False) == int(counts.mean() + 2 * counts.std())
    assert threshold([np.zeros(0, np.int64)], by_maximum=True) == 0


def test_the_papers_threshold_passes_a_loud_chain_and_misses_a_quiet_one():
    random = np.random.default_rng(0)
    loud = waves(
        [("x", "y"), ("y", "z")], random.integers(27 * DAY, size=70), Delays(MINUTE, HOUR, 0), random
    )
    batch = batch_of(chatter(random, PEOPLE, 2000, 28) + loud + relay(random, TREE, 6))
    kappas = {}
    for rule in ("synthetic-mean", "synthetic-max"):
        job = Job(configure(triples={"significance": rule}))
        reports = job.slide(batch, 0, 28 * DAY)
        job.groups.update(reports, 0, 28 * DAY)
        kappas[rule] = reports[0].kappa
    assert list(job.groups.members().values()) == [["x", "y", "z"]]
    assert kappas["synthetic-mean"][0] < kappas["synthetic-max"][0] > kappas["synthetic-max"][1]


@pytest.mark.parametrize(
    ("triples", "cause"),
    [({"tau_min": "5h"}, "longer than tau_max"), ({"alpha": 0}, "alpha"), ({"min_count": 0}, "min_count")],
)
def test_bad_settings_are_refused(triples, cause):
    with pytest.raises(ValidationError, match=cause):
        configure(triples=triples)
