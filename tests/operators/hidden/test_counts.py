"""Online counts equal a recount of the window."""

from collections import Counter, deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.hidden import read_log
from coterie.algorithms.triples.following import in_range
from coterie.algorithms.triples.matching import first_from, match_count, meets_since
from coterie.operators.shard import Shard
from coterie.state.memory.timelists import Mailboxes
from tests.algorithms.triples.reference import maximum_matching, recount, time_lists
from tests.operators.hidden.harness import Job, batch_of, configure, ends

sorted_times = st.lists(st.integers(-30, 30), max_size=12).map(
    lambda times: np.array(sorted(times), np.int64)
)


@given(sorted_times, sorted_times, st.integers(-8, 8), st.integers(0, 10), st.integers(-35, 35))
def test_list_kernels_agree_with_brute_force(first, second, low, width, since):
    high = low + width
    partnered = [s for s in second.tolist() if any(low <= s - t <= high for t in first)]
    assert match_count(first, second, low, high) == maximum_matching(first, second, low, high)
    assert in_range(first, second, low, high).tolist() == partnered
    assert meets_since(first, second, low, high, since) == any(s >= since for s in partnered)
    assert first_from(first, 0, len(first), since) == first.searchsorted(since)


def fold(counts, reports):
    for report in reports:
        for triple, verdict in report.changes.items():
            if verdict is None:
                del counts[triple]
            else:
                assert counts.get(triple) != verdict.matches
                counts[triple] = verdict.matches


@pytest.mark.parametrize("seed", range(60))
def test_counts_follow_arrivals_ties_and_expiries(seed):
    random = np.random.default_rng(seed)
    tau_min, width, delta = random.integers(0, 5, 3).tolist()
    settings = configure(
        window={"size": f"{random.integers(8, 40)}us", "step": f"{random.integers(1, 9)}us"},
        triples={
            "tau_min": f"{tau_min}us",
            "tau_max": f"{tau_min + 2 * width}us",
            "delta": f"{delta}us",
            "significance": "fixed",
            "min_count": int(random.integers(1, 4)),
            "max_contacts": int(random.choice([2, 3, 500])),
        },
    )
    # People come and go, so that their numbers are used again.
    times = random.integers(-40, 60, 350)
    people = random.integers(0, 4, (2, len(times))) + times // 25
    batch = batch_of((f"p{a}", f"p{b}", t) for a, b, t in zip(*people.tolist(), times.tolist(), strict=True))
    job, counts, rows = Job(settings, shards=1 + seed % 3), {}, batch.rows()
    for end in ends(batch, settings, drain=True):
        reports = job.slide(batch, end - settings.window.step, end)
        fold(counts, reports)
        window = [row for row in rows if end - settings.window.size <= row[2] < end]
        expected, crowded = recount(window, settings.triples)
        assert counts == expected
        assert sum(report.crowded for report in reports) == len(crowded)
        lists = time_lists(window) | {("p0", "nobody"): []}
        assert [times.tolist() for times in job.times(list(lists))] == list(lists.values())
    assert [report.tests for report in reports] == [(0, 0)] * len(reports)


def test_an_expiry_frees_a_message_for_a_later_match():
    settings = configure(
        window={"size": "10s", "step": "1s"},
        triples={"tau_min": "1s", "tau_max": "5s", "significance": "fixed", "min_count": 1},
    )
    batch = batch_of([("a", "b", 0), ("a", "b", 2_000_000), ("b", "c", 4_000_000)])
    job, counts, history = Job(settings), {}, []
    for end in ends(batch, settings, drain=True):
        fold(counts, job.slide(batch, end - settings.window.step, end))
        history.append(sum(counts.values()))
    assert history == [0] * 4 + [1] * 8 + [0] * 3


def test_mailboxes_are_queues_whose_memory_follows_their_messages():
    random, boxes, queues, clock = np.random.default_rng(0), Mailboxes(), [deque() for _ in range(50)], 0
    for load in [30] * 20 + [3000] * 5 + [10] * 40:
        person, other = random.integers(50, size=(2, load)).astype(np.int32)
        time, clock = np.arange(clock, clock + load), clock + load
        boxes.append(person, other, time, 50)
        for one, *message in zip(person.tolist(), other.tolist(), time.tolist(), strict=True):
            queues[one].append(tuple(message))
        leaving = [one for one, queue in enumerate(queues) for _ in range(len(queue) // 4)]
        boxes.expire(np.array(leaving, np.int32))
        for one in leaving:
            queues[one].popleft()
        for one, queue in enumerate(queues):
            assert list(zip(*(column.tolist() for column in boxes.of(one)), strict=True)) == list(queue)
        assert len(boxes.mail.time) <= 8 * sum(map(len, queues)) + 1024


@pytest.mark.parametrize(
    ("file", "least", "chains", "siblings", "top_chain", "top_sibling"),
    [
        ("enron.csv", 5, 643, 1615, ("58", "63", "146", 176), ("63", "146", "58", 658)),
        ("enron.csv", 30, 50, 237, ("58", "63", "146", 176), ("63", "146", "58", 658)),
        (
            "email-Eu-core-temporal.txt.gz",
            30,
            1434,
            4049,
            ("912", "168", "472", 370),
            ("98", "107", "707", 564),
        ),
    ],
)
def test_known_counts_of_whole_logs(real_data, file, least, chains, siblings, top_chain, top_sibling):
    triples = {"tau_min": "1h", "tau_max": "1d", "delta": "60s", "significance": "fixed", "min_count": least}
    shard, log, counts = Shard(configure(triples=triples)), read_log(real_data / file), {}
    for part in np.array_split(np.unique(log.time), 20):
        arrived = log.take((log.time >= part[0]) & (log.time <= part[-1]))
        fold(counts, [shard.update(arrived, 0, int(part[-1]) + 1).triples])
    assert Counter(triple.kind for triple in counts) == {"chain": chains, "sibling": siblings}
    for kind, top in (("chain", top_chain), ("sibling", top_sibling)):
        best = max((triple for triple in counts if triple.kind == kind), key=counts.get)
        assert (*best.people, counts[best]) == top
