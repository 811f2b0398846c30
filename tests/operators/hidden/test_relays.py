"""Slow, busy and punctual relays, what is no relay, and when a group ends."""

import numpy as np
import pytest

from benchmarks import relays as benchmark
from benchmarks.planting import shift_pairs
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.events.sentences import sentence
from coterie.operators.hidden.groups.operator import HiddenGroups
from coterie.times import DAY, HOUR, MINUTE, SECOND, parse_time
from tests.algorithms.triples import reference
from tests.operators.hidden.harness import (
    DELAYS,
    OTHERS,
    TREE,
    Job,
    batch_of,
    chatter,
    configure,
    ends,
    fortnightly,
    of_type,
    office_times,
    relay,
    run,
    waves,
)

CHAIN = [("a", "b"), ("b", "c")]


def timed_events(rows, settings=None):
    job, batch = Job(settings or configure()), batch_of(rows)
    return [(end, event) for end in ends(batch, job.settings) for event in job.step(batch, end)]


def test_a_fortnightly_group_is_found_and_its_event_says_what_each_count_covers():
    rows = fortnightly(np.random.default_rng(0))
    events = timed_events(rows)
    [(end, group)] = [(end, event) for end, event in events if event.type == "group.found"]
    assert not of_type([event for _, event in events], "group.ended")
    assert (group.members, group.edges) == (list("abcdef"), TREE)
    lists = reference.time_lists(rows)
    for count, start in ((group.waves, group.window_start), (group.horizon.count, group.horizon.start)):
        within = [np.array([t for t in lists[edge] if parse_time(start) <= t < end]) for edge in TREE]
        assert count == len(tree_mine([-1, -1, 0, 0, 1], within, DELAYS))
    assert parse_time(group.window_start) == end - 28 * DAY
    assert group.horizon.count > 4 > group.waves
    assert parse_time(group.first_wave) == min(lists["a", "b"][0], lists["a", "c"][0])
    assert 60 <= group.delay <= 4 * 3600
    assert group.strength > 2
    assert f"in {group.horizon.count} waves since 1970-01-01" in sentence(group)


@pytest.mark.parametrize(
    "sections",
    [{"triples": {"horizon": "0s"}}, {"triples": {"horizon": "30d"}}, {"state": {"retention": "28d"}}],
)
def test_evidence_reaches_past_neither_the_horizon_nor_the_retention(sections):
    assert run(fortnightly(np.random.default_rng(0)), configure(**sections))[1] == []


@pytest.mark.parametrize(("step", "seed"), [("1d", 0), ("5d", 1)])
def test_restarts_and_shards_change_nothing_over_the_horizon(step, seed):
    random = np.random.default_rng(seed)
    rows = fortnightly(random, 150) + relay(random, [("x", "a"), ("a", "y"), ("y", "z")], 25, 40, 50)
    batch = batch_of(rows + chatter(random, OTHERS, 900, 330))
    settings = configure(window={"size": "21d", "step": step}, triples={"horizon": "140d"})
    steady, restarted, seen = Job(settings), Job(settings), []
    for number, end in enumerate(ends(batch, settings)):
        seen += (events := steady.step(batch, end))
        assert restarted.step(batch, end) == events
        if number % 3 == 0:
            restarted = restarted.restarted(batch, end, 1 + number % 4)
    assert {event.type for event in seen if event.horizon} >= {
        "triple.significant",
        "group.found",
        "group.ended",
    }
    assert restarted.stored == steady.stored
    assert not any(steady.stored[table] for table in ("triples", "slow_triples", "groups"))


def test_weak_chains_pass_together_and_shifted_ones_do_not():
    random = np.random.default_rng(0)
    rows = chatter(random, OTHERS, 6000, 168)
    planted = {(f"a{i}", f"b{i}", f"c{i}") for i in range(30)}
    for a, b, c in sorted(planted):
        rows += relay(random, [(a, b), (b, c)], 7, days=140)
        rows += [
            (*pair, time)
            for pair in ((a, b), (b, c))
            for time in office_times(random, random.integers(168, size=6))
        ]

    def chains(rows):
        return {
            tuple(one.people) for one in of_type(run(rows)[1], "triple.significant") if one.kind == "chain"
        }

    found = chains(rows)
    assert len(found & planted) >= 20
    assert len(found - planted) <= 2
    shifted = shift_pairs(batch_of(rows), 0, 168 * DAY, 7 * DAY, random)
    assert len(chains([row[:3] for row in shifted.rows()])) <= 2


@pytest.mark.parametrize(("count", "days"), [(12, 27), (14, 190)])
@pytest.mark.parametrize("copy", [("a", "c"), ("b", "a")])
def test_a_reply_to_all_is_no_relay(copy, count, days):
    rows = relay(np.random.default_rng(0), CHAIN, count, days=days)
    rows += chatter(np.random.default_rng(0), OTHERS, 3 * days, days)
    copies = [(*copy, time) for sender, _, time in rows if sender == copy[0]]
    assert of_type(run(rows)[1], "group.found")
    assert run(rows + copies)[1] == []
    counted = of_type(
        run(
            rows + copies,
            configure(triples={"significance": "fixed"}, window={"size": "200d", "step": "50d"}),
        )[1],
        "triple",
    )
    assert ["a", "b", "c"] in [event.people for event in counted if event.kind == "chain"]


def test_a_members_reply_to_all_brings_nobody_into_the_group():
    rows = relay(np.random.default_rng(0), [*CHAIN, ("c", "d")], 12)
    rows += [("d", other, time + HOUR) for sender, _, time in rows if sender == "c" for other in "cx"]
    assert run(rows)[0].groups.members() == {"g1": list("abcd")}


def test_a_relay_of_hours_is_found_however_busy():
    random = np.random.default_rng(0)
    rows = waves(TREE, office_times(random, random.integers(28, size=120)), DELAYS, random)
    assert list(run(rows)[0].groups.members().values()) == [list("abcdef")]


@pytest.mark.parametrize(("days", "fastest", "slowest"), [(28, 30, 40), (150, 1, 60)])
def test_a_relay_at_one_hour_is_found_only_if_its_delays_move_together(days, fastest, slowest):
    random = np.random.default_rng(0)

    def daily():
        starts = np.arange(days) * DAY + 9 * HOUR + random.integers(HOUR, size=days)
        return waves(CHAIN, starts, Delays(fastest * MINUTE, slowest * MINUTE, 0), random)

    one, other = daily(), daily()
    assert list(run(one)[0].groups.members().values()) == [list("abc")]
    assert run(one[::2] + other[1::2])[1] == []


def test_a_slow_chain_lapses_once_it_has_stopped_and_is_announced_again_when_it_resumes():
    random = np.random.default_rng(0)
    rows = waves(CHAIN, office_times(random, [*range(0, 200, 13), *range(330, 420, 13)]), DELAYS, random)
    events = timed_events(rows + [("x", "y", day * DAY) for day in range(420)])
    turns = [(end // DAY, event.type) for end, event in events if event.type.startswith("triple")]
    assert [kind for _, kind in turns] == ["triple.significant", "triple.lapsed", "triple.significant"]
    assert turns[0][0] < 200 < turns[1][0] < 330 < turns[2][0]
    assert [event.group for _, event in events if event.type == "group.found"] == ["g1", "g1"]


def test_a_member_who_stops_leaves_a_slow_group_long_before_the_horizon_forgets_them():
    rows = [row for row in fortnightly(np.random.default_rng(0), 330) if row[1] != "f" or row[2] < 230 * DAY]
    assert run(rows)[0].groups.members() == {"g1": list("abcde")}


def test_two_monthly_jobs_are_no_plan():
    random = np.random.default_rng(0)
    jobs = (("a", "b", 6 * HOUR), ("b", "c", 7 * HOUR))
    rows = [
        (a, b, day * DAY + at + random.integers(5 * MINUTE)) for day in range(0, 400, 30) for a, b, at in jobs
    ]
    assert run(rows + chatter(random, OTHERS, 1200, 400))[1] == []


@pytest.mark.parametrize("workdays", [5, 7])
@pytest.mark.parametrize("last", range(35, 40))
def test_a_daily_group_ends_within_a_week(last, workdays):
    random = np.random.default_rng(last)
    starts = office_times(random, [day for day in range(last + 1) if day % 7 < workdays])
    events = timed_events(waves(TREE, starts, DELAYS, random) + chatter(random, OTHERS, 5000, 70))
    life = [(end, event.type) for end, event in events if event.type in ("group.found", "group.ended")]
    assert [kind for _, kind in life] == ["group.found", "group.ended"]
    assert 3 * DAY < life[1][0] - starts[-1] <= 7 * DAY


def test_a_holiday_for_everyone_ends_no_group():
    random = np.random.default_rng(0)
    starts = office_times(random, [day for day in range(70) if day % 7 < 5])
    rows = waves(TREE, starts, DELAYS, random) + chatter(random, OTHERS, 15_000, 70)
    job, _ = run([row for row in rows if not 35 * DAY <= row[2] < 45 * DAY])
    assert job.groups.members() == {"g1": list("abcdef")}


def test_a_group_that_came_and_went_within_one_step_is_told():
    random = np.random.default_rng(0)
    rows = relay(random, TREE, 13, days=14) + chatter(random, OTHERS, 2000, 56)
    events = of_type(run(rows, configure(window={"step": "28d"}))[1], "group")
    assert [event.type for event in events] == ["group.found", "group.ended"]


def test_a_group_says_how_many_communities_it_crosses():
    job, batch = Job(configure()), batch_of(relay(np.random.default_rng(0), TREE, 12))
    job.groups = HiddenGroups(job.settings, job.ledger, job, {"a": "c1", "b": "c1", "c": "c2"}.get)
    [found] = of_type(
        [event for end in ends(batch, job.settings) for event in job.step(batch, end)], "group.found"
    )
    assert found.communities == 2
    assert "6 people of 2 communities" in sentence(found)


def contacts(random, both_ways):
    """Small gatherings that a sensor sees every 20 seconds, with the lesser name first."""
    rows = []
    for start in random.integers(4 * 180, size=260).tolist():
        people = sorted(random.choice(OTHERS, 3, replace=False).tolist())
        ticks = range(start, start + int(random.integers(3, 9)))
        rows += [(*pair, tick * 20 * SECOND) for pair in (people[:2], people[1:]) for tick in ticks]
    return rows + [(b, a, time) for a, b, time in rows if both_ways]


@pytest.mark.parametrize("both_ways", [False, True])
def test_undirected_input_is_noticed_and_has_no_relays(both_ways, caplog):
    random = np.random.default_rng(0)
    rows = waves(TREE, 2 * HOUR + random.integers(2 * HOUR, size=25), Delays(MINUTE, 80 * SECOND, 0), random)
    rows += contacts(random, both_ways)

    def events(direction):
        return run(rows, configure(window={"size": "2h", "step": "10m"}, triples={"direction": direction}))[1]

    assert events("directed")
    assert events("undirected") == []
    assert not caplog.records
    assert events("auto") == []
    assert ["looks undirected" in record.message for record in caplog.records] == [True]


def test_mail_is_not_taken_for_undirected(caplog):
    job, _ = run(
        [(a, b, time // MINUTE * MINUTE) for a, b, time in chatter(np.random.default_rng(0), OTHERS, 9000, 9)]
    )
    assert job.stored["direction"]
    assert not caplog.records


def test_eu_core_holds_chains_and_none_once_shifted(real_data):
    log = benchmark.open_log(real_data, "Eu-core")
    chains, _ = benchmark.findings(log, log.messages)
    assert chains >= 60
    assert benchmark.findings(log, benchmark.shifted(log, 0))[0] <= chains / 10


def test_a_busy_sibling_founds_a_group_once_a_receiver_is_seen_to_pass_it_on(real_data):
    """With this seed, one of the ten daily trees has no chain that is strong enough to found it."""
    assert len(benchmark.days_to_end(benchmark.open_log(real_data, "Eu-core"), False, seed=1)) == 10
