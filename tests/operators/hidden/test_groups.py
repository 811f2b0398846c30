"""Groups: who is in them, their evidence, their lives, and that nothing but the records decides them."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks import hidden as benchmark
from coterie.algorithms.trees.waves import Delays
from coterie.operators.hidden.groups.candidate import LARGEST_TREE
from coterie.operators.hidden.significance.admission import ANNOUNCED_PER_PERSON
from coterie.synthetic.story import generate_story
from coterie.times import DAY, HOUR, MINUTE, parse_time
from tests.operators.hidden.harness import (
    DELAYS,
    OTHERS,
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

PEOPLE = [*"abcdef", *(f"p{number}" for number in range(14))]
# Figure 1 of the paper: minute, sender, receiver.
GOLF = "0AC 5CF 6AB 12AB 13FG 13FH 15AC 20BD 20BE 22CF 25BD 25BE 31FG 31FH"


def test_a_groups_evidence_can_be_checked_against_the_messages():
    random = np.random.default_rng(0)
    rows = chatter(random, PEOPLE, 1500, 28) + relay(random, TREE, 12)
    job, events = run(rows)
    assert job.groups.members() == {"g1": list("abcdef")}
    group = of_type(events, "group")[-1]
    assert group.edges == TREE
    assert group.waves >= 9 > 2 > group.expected
    assert 0 < group.p_value < 1e-5
    assert len(group.examples) == 5
    for example in group.examples:
        times = dict(zip(group.edges, map(parse_time, example), strict=True))
        assert {(*edge, time) for edge, time in times.items()} <= set(rows)
        for (a, b), time in times.items():
            for (c, _), later in times.items():
                assert b != c or DELAYS.tau_min <= later - time <= DELAYS.tau_max
                assert a != c or abs(later - time) <= DELAYS.delta


@pytest.mark.parametrize("method", ["events", "intervals"])
def test_the_papers_golf_group(method):
    rows = [(word[-2], word[-1], int(word[:-2]) * MINUTE) for word in GOLF.split()]
    triples = {"tau_max": "20m", "significance": "fixed", "min_count": 2}
    _, events = run(rows, configure(triples=triples, groups={"method": method, "overlap": 0.1}))
    group = max(of_type(events, "group"), key=lambda event: len(event.members))
    assert ["".join(edge) for edge in group.edges] == ["AB", "AC", "BD", "BE", "CF", "FG", "FH"]
    assert group.waves == 2


def test_groups_may_share_people_and_even_a_pair():
    random = np.random.default_rng(0)
    other = [("a", "b"), ("b", "x"), ("x", "y"), ("x", "z")]
    rows = relay(random, TREE, 10, days=55) + relay(random, other, 10, days=55)
    job, _ = run(rows, configure(window={"size": "56d"}))
    assert sorted(job.groups.members().values()) == [list("abcdef"), list("abxyz")]


def test_a_group_keeps_its_id_as_people_join_and_leave_and_when_it_comes_back():
    random = np.random.default_rng(0)
    later = [*TREE[:-1], ("d", "g")]
    rows = relay(random, TREE, 25, days=60) + relay(random, later, 25, 60, 60) + relay(random, TREE, 12, 200)
    job, events = run(rows, drain=True)
    groups = of_type(events, "group")
    life = [(event.type, event.group) for event in groups if event.type != "group.changed"]
    assert life == [
        ("group.found", "g1"),
        ("group.ended", "g1"),
        ("group.found", "g1"),
        ("group.ended", "g1"),
    ]
    first = groups[: [event.type for event in groups].index("group.ended") + 1]
    assert list("abcdef") in [event.members for event in first]
    assert first[-1].members == list("abcdeg")
    assert (first[-1].waves, first[-1].examples) == (first[-2].waves, first[-2].examples)
    assert len(first) <= 12
    assert not any(
        rows for table, rows in job.stored.items() if table not in ("group_counters", "ended_groups")
    )


def spells(trees, gap):
    """Daily waves of each tree for two weeks, `gap` days apart, while other people write every day."""
    random = np.random.default_rng(0)
    rows = [("x", "y", day * DAY) for day in range(len(trees) * gap)]
    return rows + [row for i, tree in enumerate(trees) for row in relay(random, tree, 13, i * gap, 14)]


def found(events):
    return [(event.group, "".join(event.members)) for event in of_type(events, "group.found")]


@pytest.mark.parametrize("horizon", ["365d", "0s"])
@pytest.mark.parametrize("gap", [26, 60])
def test_a_group_that_comes_back_keeps_its_id_over_restarts_and_another_gets_a_new_one(gap, horizon):
    other, changed = [("a", "b"), ("b", "u"), ("u", "v"), ("u", "w")], [*TREE[:-1], ("c", "g")]
    batch = batch_of(spells([TREE, TREE, other, changed], gap))
    job, events = Job(configure(triples={"horizon": horizon})), []
    for end in ends(batch, job.settings):
        events += (step := job.step(batch, end))
        if of_type(step, "group.ended"):
            job = job.restarted(batch, end, 2)
    assert [name for name, _ in found(events)] == ["g1", "g1", "g2", "g1"]
    assert found(events)[2] == ("g2", "abuvw")


def test_an_ended_group_is_forgotten_with_its_events():
    job, events = run(spells([TREE, TREE], 90), configure(state={"retention": "60d"}))
    assert found(events) == [("g1", "abcdef"), ("g2", "abcdef")]
    assert not job.stored["ended_groups"]


@pytest.mark.parametrize(("count", "days", "later"), [(12, 27, 0), (14, 190, 0), (24, 54, 26)])
def test_two_relays_of_the_same_mails_are_one_group(count, days, later):
    """The second may begin `later`. Their first receivers are on a list too long to join them."""
    random = np.random.default_rng(0)
    rows = relay(random, [("news", "b"), ("b", "c"), ("c", "d")], count, days=days)
    issues = np.array([time for sender, _, time in rows if sender == "news"])
    rows += [("news", reader, time) for time in issues.tolist() for reader in ["u", *OTHERS]]
    starts = issues[issues >= later * DAY] + random.integers(MINUTE, HOUR, np.sum(issues >= later * DAY))
    rows += waves([("u", "v"), ("v", "w")], starts, DELAYS, random)
    job, events = run(rows + [("x", "y", day * DAY) for day in range(days)])
    assert job.groups.members() == {"g1": ["b", "c", "d", "news", "u", "v", "w"]}
    assert len(found(events)) == 1


def test_a_chain_that_cannot_join_the_tree_is_a_link():
    random = np.random.default_rng(0)
    starts = office_times(random, range(0, 27, 3)).tolist()
    hops = (("a", "b", 0), ("b", "c", 20 * MINUTE), ("b", "d", 50 * MINUTE))
    _, events = run([(a, b, start + after) for start in starts for a, b, after in hops])
    group = of_type(events, "group")[-1]
    assert (group.group, group.members) == ("g1", list("abcd"))
    assert sorted(group.edges + group.links) == [("a", "b"), ("b", "c"), ("b", "d")]
    assert len(group.links) == 1


def test_three_people_alone_need_more_evidence_than_a_chain_that_others_bear_out():
    def first_found(edges):
        days = [0, 3, 5, 9, 11, 15, 20, 24]
        starts = np.array(days) * DAY + 9 * HOUR
        rows = [(a, b, time + depth * 3 * HOUR) for time in starts.tolist() for a, b, depth in edges]
        events = run(rows + switchboard(60), configure(window={"size": "56d"}))[1]
        return of_type(events, "triple.significant")[0].count, of_type(events, "group.found")[0].waves

    significant, alone = first_found([("a", "b", 0), ("b", "c", 1)])
    assert alone > significant
    assert first_found([("a", "b", 0), ("b", "c", 1), ("c", "d", 2)]) == (significant, significant)


@pytest.mark.parametrize("seed", range(3))
def test_the_storys_relay_is_found_once_and_steadily(seed):
    story = generate_story(seed)
    groups = of_type(run([row[:3] for row in story.messages.rows()])[1], "group")
    assert [event.type for event in groups if event.type != "group.changed"] == ["group.found", "group.ended"]
    assert all(sorted(event.edges) == sorted(story.relay.edges) for event in groups)
    assert len(groups) <= 8


def test_readers_of_a_newsletter_are_not_in_the_group_of_one_who_forwards_it():
    rows = relay(np.random.default_rng(0), [("news", "b"), ("b", "c")], 9)
    rows += [("news", f"r{i}", time) for sender, _, time in rows if sender == "news" for i in range(40)]
    assert run(rows)[0].groups.members() == {"g1": ["b", "c", "news"]}


def test_a_forward_to_a_list_is_one_group_and_few_triples():
    rows = relay(np.random.default_rng(0), [("a", "b"), ("b", "c")], 9)
    rows += [("b", f"r{i}", time) for sender, _, time in rows if sender == "b" for i in range(99)]
    job, events = run(rows)
    assert len(of_type(events, "triple")) == ANNOUNCED_PER_PERSON
    assert [len(members) for members in job.groups.members().values()] == [102]
    assert len(of_type(events, "group")[-1].edges) == LARGEST_TREE - 1
    assert job.groups.left_out == {
        "crowded_people": 0,
        "unannounced_triples": 90,
        "full_trees": 1,
        "unclustered_triples": 0,
    }


@pytest.mark.parametrize("significance", ["shift", "fixed"])
def test_a_daily_mail_to_thousands_and_a_switchboard_are_left_out_and_counted(significance):
    random = np.random.default_rng(0)
    rows = [("daily", f"r{i}", day * DAY + 7 * HOUR) for day in range(28) for i in range(5000)]
    callers = np.concatenate((np.arange(100_000), np.repeat(np.arange(10_000), 4)))
    for caller, time in zip(
        callers.tolist(), random.integers(27 * DAY, size=len(callers)).tolist(), strict=True
    ):
        rows += [(f"c{caller}", "board", time), ("board", f"r{caller % 5000}", time + 2 * MINUTE)]
    rows += relay(
        random, [("board", "r1"), ("r1", "x"), ("x", "y")], 12, delays=Delays(MINUTE, 9 * MINUTE, 0)
    )
    job, events = run(rows, configure(window={"step": "7d"}, triples={"significance": significance}))
    assert job.groups.left_out["crowded_people"] == 2
    assert len(events) < 12
    assert ["board", "r1", "x", "y"] in job.groups.members().values()


def tangle(seed):
    """Relays that overlap in people and in time, and fade, amid other traffic."""
    random = np.random.default_rng(seed)
    rows = chatter(random, PEOPLE, 900, 50)
    for _ in range(6):
        people = random.permutation(PEOPLE[:11]).tolist()[: random.integers(3, 7)]
        edges = [(people[random.integers(i)], person) for i, person in enumerate(people) if i]
        starts = office_times(random, random.integers(25) + random.integers(25, size=14))
        rows += [
            row
            for row in waves(edges, starts, Delays(MINUTE, HOUR, 5 * MINUTE), random)
            if random.random() < 0.9
        ]
    return batch_of(rows)


@pytest.mark.parametrize(
    ("seed", "triples", "method"),
    [
        *((seed, {}, "events") for seed in range(4)),
        (4, {"max_contacts": 4}, "events"),
        (5, {}, "intervals"),
        (6, {"significance": "fixed", "min_count": 5}, "events"),
        (7, {"significance": "synthetic-max", "synthetic_sets": 2}, "intervals"),
    ],
)
def test_restarts_shards_and_numbering_change_nothing(seed, triples, method):
    settings = configure(window={"size": "21d"}, triples=triples, groups={"method": method})
    batch, steady, restarted, seen = tangle(seed), Job(settings), Job(settings), set()
    for step, end in enumerate(ends(batch, settings, drain=True)):
        events = steady.step(batch, end)
        assert restarted.step(batch, end) == events
        restarted = restarted.restarted(batch, end, 1 if settings.triples.synthetic else 1 + step % 3)
        assert restarted.groups.members() == steady.groups.members()
        assert restarted.groups.left_out == steady.groups.left_out
        seen.update(event.type for event in events)
    assert len(seen) == 5


@pytest.mark.parametrize("seed", range(3))
def test_folding_the_events_gives_the_groups_and_no_triple_flaps(seed):
    batch, job, groups, turns = tangle(seed), Job(configure()), {}, {}
    for end in ends(batch, job.settings, drain=True):
        for event in job.step(batch, end):
            if event.type.startswith("triple"):
                turns.setdefault((event.kind, *event.people), []).append(event.type)
            else:
                assert (event.group in groups) == (event.type != "group.found")
                groups[event.group] = event.members
                if event.type == "group.ended":
                    del groups[event.group]
        assert groups == job.groups.members()
    assert all(before != after for types in turns.values() for before, after in pairwise(types))
    assert np.mean([len(types) == 2 for types in turns.values()]) > 0.9


@pytest.mark.parametrize("log", benchmark.LOGS)
def test_planted_trees_are_recovered_from_real_traffic_and_shifted_traffic_has_none(real_data, log):
    file, date, days, trees = benchmark.LOGS[log]
    first = parse_time(date)
    messages = benchmark.between(benchmark.read_log(real_data / file), first, first + days * DAY)
    for plant, count, least in (("strangers", 6, 0.9), ("acquaintances", 15, 0.8)):
        trials = (
            benchmark.recoveries(messages, first, days, trees, seed, plant, [count]) for seed in range(8)
        )
        assert np.mean([recovered for trial in trials for _, recovered in trial]) >= least
    assert (
        np.mean([alarm for seed in range(2) for alarm in benchmark.alarms(messages, first, days, seed, DAY)])
        <= 0.05
    )
