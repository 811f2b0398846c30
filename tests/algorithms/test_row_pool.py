"""The row allocator against lists."""

import numpy as np
import pytest

from coterie.algorithms.row_pool import RowPool


@pytest.mark.parametrize("slack", [2, 7])
def test_rows_keep_their_entries_as_they_grow_and_shrink_at_both_ends(slack):
    draw, pool, lists, value = np.random.default_rng(slack), RowPool([np.int32, np.int64], slack), [], 0
    for step in range(150):
        lists += [[] for _ in range(draw.integers(2) + (not lists))]
        pool.widen(len(lists))
        gaining = draw.integers(0, len(lists), draw.choice([0, 3, 200])).astype(np.int32)
        losing = np.int32(
            [row for row, held in enumerate(lists) for _ in range(draw.integers(len(held) // 4 + 1))]
        )
        pool.reserve(gaining, losing)
        for row in losing:
            lists[row].pop()
            pool.end[row] -= 1
        for row in gaining:
            lists[row].append(value := value + 1)
            pool.columns[0][pool.end[row]], pool.columns[1][pool.end[row]] = value, -value
            pool.end[row] += 1
        for row, held in enumerate(lists):
            first, second = (column[pool.start[row] : pool.end[row]] for column in pool.columns)
            assert first.tolist() == (-second).tolist() == held
            dropped = len(held) if step % 50 == 49 else int(draw.integers(len(held) // 8 + 1))
            del held[:dropped]
            pool.start[row] += dropped
        pool.trim(entries := sum(map(len, lists)))
        assert len(pool.columns[0]) <= 8 * entries + 1024


def test_a_growing_row_is_moved_only_a_logarithmic_number_of_times():
    pool, moves = RowPool([np.int32], slack=4), 0
    pool.widen(1)
    for _ in range(5000):
        before = pool.columns[0], pool.start[0]
        pool.reserve(np.int32([0]))
        pool.end[0] += 1
        moves += pool.columns[0] is not before[0] or pool.start[0] != before[1]
    assert moves < 40
