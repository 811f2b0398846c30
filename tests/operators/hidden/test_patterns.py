import random

import pytest

from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.waves import Delays
from coterie.config.loading import load_settings
from coterie.errors import UsageError
from coterie.operators.hidden.patterns import Patterns, watch_patterns
from coterie.operators.hidden.searches import count_tree
from coterie.state.batch import ADD, Batch
from coterie.state.ledger import Ledger
from coterie.times import MINUTE, parse_time
from tests.algorithms.trees.reference import (
    GOLF,
    GOLF_TREE,
    random_delays,
    random_edges,
    random_rows,
    settings_of,
)

DELAYS = Delays(1, 5, 2)


class Job:
    """Patterns with a store that outlives them."""

    def __init__(self, trees, delays=DELAYS):
        self.stored = {}
        self.start(trees, delays)

    def start(self, trees, delays):
        self.ledger = Ledger(self.stored)
        trees = {name: Tree.parse(str(tree)) for name, tree in trees.items()}
        self.patterns = Patterns(settings_of(delays), trees, self.ledger)

    def checkpoint(self):
        changes = self.ledger.take_changes()
        for table, key, value in changes:
            rows = self.stored.setdefault(table, {})
            rows.pop(key, None)
            if value is not None:
                rows[key] = value
        return changes

    def restart(self, trees, delays=DELAYS):
        self.checkpoint()
        self.start(trees, delays)

    def feed(self, rows, watermark):
        self.patterns.observe(Batch.of(rows))
        return [
            (parse_time(event.time), event.pattern, event.times) for event in self.patterns.advance(watermark)
        ]


@pytest.mark.parametrize("restarts", [0, 0.3, 1])
def test_waves_equal_tree_mine_however_the_stream_comes(restarts):
    total = 0
    for seed in range(60):
        rng = random.Random(seed)
        delays = random_delays(rng)
        trees = {name: Tree(random_edges(rng, rng.sample("abcde", rng.randint(2, 5)))) for name in "zyx"}
        rows = random_rows(rng, "abcdef", rng.randint(100, 700), 80)
        expected = sorted(
            (max(map(parse_time, wave)), name, wave)
            for name, tree in trees.items()
            for wave in count_tree(Batch.of(rows), settings_of(delays), tree).occurrences
        )
        job, watermark = Job(trees, delays), 0
        while watermark <= 80:
            last, watermark = watermark, watermark + rng.choice([0, 1, 1, 2, 5, 30])
            # All that is due, some that is early and so comes again, and deltas.
            fed = [row for row in rows if last <= row[2] < watermark + rng.randint(0, 6)]
            fed += [(*row, ADD) for row in random_rows(rng, "abcde", 9, 99) if row[2] >= last]
            rng.shuffle(fed)
            assert job.feed(fed[::2], last) == []
            if rng.random() < restarts:
                job.restart(trees, delays)
            assert job.feed(fed[1::2], watermark) == [
                wave for wave in expected if last <= wave[0] < watermark
            ]
        assert job.feed([], 2**63 - 1) == []
        job.checkpoint()
        assert not job.stored["pattern_times"]
        total += len(expected)
    assert total > 500


def test_the_golf_waves_come_as_the_watermark_passes_them():
    settings = load_settings(overrides={"patterns.golf": GOLF_TREE})
    patterns = watch_patterns(settings, str.lower, Ledger())
    patterns.observe(Batch.of((a.lower(), b.lower(), minute * MINUTE) for a, b, minute in GOLF))
    marks = [20 * MINUTE, 20 * MINUTE + 1, 31 * MINUTE, 31 * MINUTE + 1]
    assert [[event.time for event in patterns.advance(mark)] for mark in marks] == [
        [],
        ["1970-01-01T00:20:00Z"],
        [],
        ["1970-01-01T00:31:00Z"],
    ]


def test_the_slowest_possible_wave_is_still_held():
    job = Job({"relay": "a>b,a>c,c>d>e"})
    rows = [("a", "b", 0), ("a", "c", 2), ("c", "d", 7), ("d", "e", 12)]
    assert job.feed(rows[:3], 12) == []
    assert len(job.feed(rows[3:], 13)) == 1


def test_messages_that_lead_nowhere_are_forgotten():
    job = Job({"relay": "a>b>c"})
    for time in range(200):
        job.feed([("a", "b", time)], time + 1)
    job.checkpoint()
    assert job.stored["pattern_times"] == {"0:relay": b"[195,196,197,198,199]"}


def test_other_peoples_messages_write_nothing():
    job = Job({"relay": "a>b>c"})
    job.feed([("a", "b", 0)], 1)
    job.restart({"relay": "a>b>c"})
    job.feed([("a", "c", 1), ("b", "a", 1), ("x", "b", 2), ("b", "x", 2)], 3)
    assert job.checkpoint() == []


def test_a_slice_of_a_batch_with_many_names():
    batch = Batch.of([*((f"p{number}", "b", 0) for number in range(9)), ("a", "b", 1)])
    job = Job({"one": "a>b"})
    job.patterns.observe(batch.take(slice(9, None)))
    assert [wave[0] for wave in job.feed([], 2)] == [1]


def test_patterns_may_be_added_changed_and_removed_between_runs():
    job = Job({"kept": "a>b>c", "changed": "x>b>c", "removed": "a>b>c"})
    job.feed([("a", "b", 0), ("x", "b", 0)], 1)
    job.restart({"kept": "a>b,b>c", "changed": "a>b>c", "added": "a>b>c"})
    waves = job.feed([("b", "c", 1), ("a", "b", 20), ("b", "c", 21)], 22)
    assert [wave[:2] for wave in waves] == [(1, "kept"), (21, "added"), (21, "changed"), (21, "kept")]
    job.feed([("a", "b", 30)], 31)
    job.restart({})
    job.checkpoint()
    assert job.stored == {"patterns": {}, "pattern_times": {}}


def test_wider_delays_bring_no_wave_from_before_the_watermark():
    job = Job({"relay": "a>b>c"}, Delays(3, 9, 0))
    assert job.feed([("a", "b", 0), ("b", "c", 1)], 2) == []
    job.restart({"relay": "a>b>c"}, Delays(1, 9, 0))
    assert job.feed([], 3) == []


def test_a_pattern_that_names_one_person_twice_is_a_settings_error():
    settings = load_settings(overrides={"patterns.loop": "Ana>bo>ana"})
    with pytest.raises(UsageError, match=r"bad setting patterns\.loop: 'Ana' and 'ana' are the same person"):
        watch_patterns(settings, str.lower, Ledger())
