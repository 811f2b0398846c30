"""The external sort, against `sorted`."""

import tracemalloc

import numpy as np
import pytest

from coterie import CoterieError
from coterie.formats import Account, read_batches, read_sorted
from coterie.formats.sorting import sort_by_time
from coterie.state.batch import Batch
from coterie.times import SECOND
from tests.reader_internals import patch, settings_with


def shuffled(times, pieces, seed=0):
    rng = np.random.default_rng(seed)
    names = [str(number) for number in range(50)]
    people = rng.integers(0, 50, (2, len(times)), np.int32)
    whole = Batch(names, *people, np.array(times, np.int64), rng.integers(0, 3, len(times), np.int8))
    return whole, [whole.take(rows) for rows in np.array_split(np.arange(len(times)), pieces)]


@pytest.mark.parametrize("memory", [5_000, 60_000, 10**8])
@pytest.mark.parametrize("distinct", [1, 7, 10**6])
@pytest.mark.parametrize("arrange", [list, sorted, lambda times: sorted(times, reverse=True)])
def test_the_sort_is_stable_in_any_memory(memory, distinct, arrange):
    whole, batches = shuffled(arrange(np.random.default_rng(distinct).integers(-3, distinct - 3, 6000)), 9)
    rows = [row for batch in sort_by_time(batches, memory) for row in batch.rows()]
    assert rows == sorted(whole.rows(), key=lambda row: row[2])


def test_a_disk_that_cannot_be_written_is_told_in_words(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(CoterieError, match="TMPDIR"):
        list(sort_by_time(shuffled(range(500), 2)[1], 1000))


@pytest.mark.parametrize("read", [read_batches, read_sorted])
def test_ten_times_the_input_needs_no_more_memory(tmp_path, monkeypatch, read):
    patch(monkeypatch, block_bytes=2**16)
    peaks = []
    for rows in (100, 50_000, 500_000):
        path = tmp_path / str(rows)
        path.write_text(
            "from,to,time\n" + "".join(f"{i % 97},{i % 89},{i * 7919 % rows}\n" for i in range(rows))
        )
        tracemalloc.start()
        total = sum(int(batch.time.sum()) for batch in read([path], settings_with(sort_memory=1), Account()))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert total == rows * (rows - 1) // 2 * SECOND
    assert peaks[2] < 1.3 * peaks[1]
