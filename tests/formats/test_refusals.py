"""What is no log of messages is refused, and the refusal helps."""

import random

import pytest

from coterie import UsageError
from tests.formats import junk
from tests.formats.samples import ANA, BO, at
from tests.reader_internals import KEY, read_feed, read_file


@pytest.mark.parametrize("kind", junk.KINDS, ids=lambda kind: kind.__name__)
def test_text_that_is_no_message_log_is_always_refused(tmp_path, kind):
    taken = []
    for seed in range(60):
        rng = random.Random(f"{kind.__name__} {seed}")
        lines = list(kind(rng, rng.choice([10, 25, 120])))
        try:
            taken.append((seed, lines[:3], read_file(tmp_path, "\n".join(lines)).records[0]))
        except UsageError:
            taken += [(seed, "as a feed", record) for record in read_feed(lines).records[:1]]
    assert taken == []


NAMES = [
    lambda n: str(n),
    lambda n: str(100 + n),
    lambda n: f"p{n}",
    lambda n: f"user.{n}@example.org",
    lambda n: f"+1202555{n:04}",
    lambda n: "".join("abcdefghij"[int(digit)] + "o" for digit in str(n)),
]


def test_a_log_without_a_header_is_still_read(tmp_path):
    for seed in range(50):
        rng = random.Random(seed)
        name, people, mark = rng.choice(NAMES), rng.choice([6, 30, 90]), rng.choice(",;\t ")
        start, form = rng.choice([(1772442000, "{}"), (1772442000, "{}000"), (10_000, "{}")])
        order = rng.choice(["{a}_{b}_{t}", "{t}_{a}_{b}", "{a}_{b}_1_{t}", "{t}_{a}_{b}_x_y"])
        if start < 10**9 and name(1)[0] not in "0123456789":
            order = order.replace("_1_", "_")
        pairs = [tuple(map(name, rng.sample(range(people), 2))) for _ in range(rng.choice([60, 200]))]
        times = sorted(start + rng.randrange(50_000) for _ in pairs)
        rows = (order.format(a=a, b=b, t=form.format(t)) for (a, b), t in zip(pairs, times, strict=True))
        records = read_file(tmp_path, "\n".join(rows).replace("_", mark)).records
        assert [record[:2] for record in records] == pairs, seed
        assert len({record[2] for record in records}) == len(set(times)), seed


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            "2026-03-02 09:00:00,disk,0.5\n2026-03-02 09:01:00,disk,0.7\n",
            ["first row is '2026-03-02 09:00:00,disk,0.5'", "hold time,text,number", "--columns time,"],
        ),
        (f"Quand (T1),Pour,Par\n2026-03-02 09:00,{BO},{ANA}\n", ["(Quand (T1),Pour,Par)", "--columns"]),
        (f"Recipient Name Sender Name When\n{BO} {ANA} 1772442000\n", ["--columns"]),
        (f"# dst src moment\n{BO} {ANA} 1772442000\n", ["name their columns otherwise"]),
        ("% sym posweighted\n1 2 10\n2 3 20\n", ["third column is a weight"]),
        ("# src dst weight\n1 2 10\n2 3 20\n", ["name their columns otherwise"]),
        ("101 102 1\n102 103 1\n103 101 1\n", ["not a weight or a count"]),
        ("t,u,v\n0,0.5,-1.25\n1,0.75,-1.5\n", ["--columns"]),
        ("A program.\n\nsrc, dst, time\n1, 2, 3\n" + "More words follow.\n" * 9, ["--format"]),
    ],
)
def test_a_refusal_shows_what_was_seen_and_the_flag(tmp_path, table, words):
    with pytest.raises(UsageError) as refusal:
        read_file(tmp_path, table)
    assert [each for each in words if each not in str(refusal.value)] == []


def test_under_a_key_a_refusal_quotes_nothing(tmp_path):
    with pytest.raises(UsageError, match="time,address,number") as refusal:
        read_file(tmp_path, f"2026-03-02 09:00:00,{ANA},0.5\n", privacy_key=KEY)
    assert "ana" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("settings", [{"format": "csv"}, {"columns": "time,sender,receiver"}])
def test_a_flag_settles_it(tmp_path, settings):
    table = "".join(f"2026-03-02 09:00:0{n},customer {'abcdefghi'[n]},{40 + n % 2}\n" for n in range(9))
    with pytest.raises(UsageError, match="plainly the people"):
        read_file(tmp_path, table)
    assert read_file(tmp_path, table, **settings).records[0] == ("customer a", "40", at("09:00:00"))


def test_a_weight_is_not_taken_for_the_time(tmp_path):
    table = "".join(f"{n % 5 + 1} {(n + n // 5 % 4 + 1) % 5 + 1} 1 {20733 + 40 * n}\n" for n in range(40))
    assert read_file(tmp_path, table).records[1] == ("2", "3", "1970-01-01T05:46:13Z")
