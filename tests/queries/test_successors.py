"""Changes of address and of number, through the command and the Python API."""

import csv
import json
import random
from collections import Counter

import pytest

import coterie
from benchmarks.calls import SHAPES, call_log
from coterie.queries.export.text import without_apostrophe
from coterie.times import DAY, HOUR, format_time, parse_time
from tests.queries.company import DAYS, NEW, OLD, RENAMED, START, TEAMS, date, mail
from tests.web.test_commands import coterie as run

NO_EVENTS = ("--set", "communities.person_events=false")
FIELDS = ["old", "new", "since", "overlap", "until", "shared", "old_contacts", "new_contacts"]


@pytest.fixture
def proposals(tmp_path, capsys):
    def propose(rows, *options):
        log = tmp_path / "log.csv"
        log.write_text(
            "sender,receiver,time\n" + "".join(f"{a},{b},{format_time(t)}\n" for a, b, t, *_ in rows)
        )
        run("successors", log, *options)
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return propose


def pairs(found):
    return [(one["old"], one["new"]) for one in found]


def every(days, first, sender, receiver):
    return [(sender, receiver, START + day * DAY + HOUR) for day in range(first, DAYS, days)]


def test_the_figures_are_those_of_two_windows_on_each_side(proposals):
    [pair] = proposals(mail().rows(), *NO_EVENTS)
    assert list(pair) == FIELDS
    assert (pair["old"], pair["new"], pair["since"][:10]) == (OLD, NEW, date(RENAMED))
    assert parse_time(pair["until"]) == max(row[2] for row in mail().rows() if OLD in row)

    def shares(person, start):
        rows = (row for row in mail().rows() if person in row[:2] and start <= row[2] <= start + 56 * DAY)
        counts = Counter(b if a == person else a for a, b, _, _ in rows)
        return {contact: count / counts.total() for contact, count in counts.items()}

    old, new = shares(OLD, parse_time(pair["until"]) - 56 * DAY), shares(NEW, parse_time(pair["since"]))
    assert pair["overlap"] == round(sum((old[one] * new.get(one, 0)) ** 0.5 for one in old), 3)
    assert [pair[field] for field in FIELDS[-3:]] == [len(old.keys() & new), len(old), len(new)]


COLLEAGUE = "law2@example.org"
STRAYS = {
    "much mail still arrives": (
        [row for one in TEAMS["law"][2:] for row in every(1, RENAMED, one, OLD)],
        True,
    ),
    "it sends now and then": (every(3, RENAMED, OLD, COLLEAGUE), True),
    "the new one was seen before": (every(9, 0, NEW, COLLEAGUE), True),
    "it goes on sending": ([row for one in TEAMS["law"][2:5] for row in every(1, RENAMED, OLD, one)], False),
}


@pytest.mark.parametrize("case", STRAYS)
def test_the_old_address_must_nearly_stop(proposals, case):
    rows, proposed = STRAYS[case]
    assert pairs(proposals(mail().rows() + rows, *NO_EVENTS)) == [(OLD, NEW)] * proposed


def test_two_days_after_the_change_are_enough_for_someone_busy(proposals):
    rows = [row for row in mail().rows() if row[2] < START + (RENAMED + 2) * DAY]
    assert pairs(proposals(rows, *NO_EVENTS)) == [(OLD, NEW)]


def test_someone_with_few_mails_needs_half_a_window_of_silence(proposals):
    rows = [row for row in mail().rows() if OLD not in row and NEW not in row]
    for place, one in enumerate(TEAMS["lab"][:5]):
        rows += [("rare", one, START + (40 + 10 * place) * DAY), ("later", one, START + (85 + place) * DAY)]
    assert pairs(proposals(rows, *NO_EVENTS)) == [("rare", "later")]
    assert proposals([row for row in rows if row[2] < START + 92 * DAY], *NO_EVENTS) == []


def test_a_newcomer_elsewhere_succeeds_nobody(proposals):
    rng, rows = random.Random(0), [row for row in mail().rows() if NEW not in row]
    rows += [(NEW, rng.choice(TEAMS["lab"]), START + day * DAY) for day in range(RENAMED, DAYS)]
    assert proposals(rows, *NO_EVENTS) == []


def test_a_log_without_messages_has_no_proposal(proposals):
    assert proposals([("a", "a", START)]) == []


@pytest.mark.parametrize(
    "shape", ["Apart", "The same, and neighbours", "Mostly called, with both numbers in use"]
)
@pytest.mark.parametrize("seed", range(2))
def test_five_callers_who_change_number_together_are_found_two_days_later(proposals, shape, seed):
    log, changed = call_log(SHAPES[shape], seed)
    assert dict(pairs(proposals(log.rows(), *NO_EVENTS))[:5]) == changed


@pytest.mark.parametrize(
    ("hours_between_calls", "days_of_silence", "proposed"), [(2, 0, True), (2, 4, False), (8, 0, False)]
)
def test_three_contacts_are_enough_for_a_busy_caller_who_carries_on_at_once(
    proposals, hours_between_calls, days_of_silence, proposed
):
    rows = [("x", "y", START + hour * HOUR) for hour in range(20 * 24)]
    for turn, hour in enumerate(range(0, 20 * 24, hours_between_calls)):
        if not 10 <= hour // 24 < 10 + days_of_silence:
            rows.append(("old" if hour < 10 * 24 else "new", "abc"[turn % 3], START + hour * HOUR))
    assert pairs(proposals(rows, *NO_EVENTS)) == [("old", "new")] * proposed


@pytest.mark.parametrize("shape", ["Less busy", "Many friends"])
@pytest.mark.parametrize("seed", range(4))
def test_four_of_five_are_found_from_about_twenty_calls_each(proposals, shape, seed):
    log, changed = call_log(SHAPES[shape], seed)
    assert len(set(pairs(proposals(log.rows(), *NO_EVENTS))[:10]) & changed.items()) >= 4


def test_calls_may_go_on_reaching_a_number_that_stopped_calling_two_days_ago(proposals):
    rows = [(f"friend{hour % 7}", "old", START + hour * HOUR) for hour in range(0, 240, 2)]
    rows += [
        ("old" if hour < 192 else "new", f"friend{hour % 7}", START + hour * HOUR)
        for hour in range(1, 240, 2)
    ]
    rows += [("x", "y", START + minute * HOUR // 60) for minute in range(0, 240 * 60, 10)]
    assert pairs(proposals(rows, *NO_EVENTS)) == [("old", "new")]


@pytest.mark.parametrize("window", ["28d", "2d"])
def test_a_stored_call_log_gives_the_changes_of_number(tmp_path, capsys, window):
    calls, changed = call_log(SHAPES["Mostly calling each other"], seed=0, days_after=3)
    log, state = tmp_path / "calls.csv", tmp_path / "state"
    log.write_text(
        "caller,callee,time\n" + "".join(f"{a},{b},{format_time(t)}\n" for a, b, t, _ in calls.rows())
    )
    run("replay", log, "--state", state, "--window", window)
    capsys.readouterr()
    run("export", "--state", state, "--table", "successors", "--to", "csv")
    stored = pairs(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert {without_apostrophe(old): without_apostrophe(new) for old, new in stored} == changed


def test_a_quiet_event_marks_a_stop_that_is_not_the_sharpest(proposals):
    """The old address was far busier at first, and the state gives the same answer as the command."""
    rng = random.Random(0)
    rows = mail().rows() + every(5, RENAMED, OLD, COLLEAGUE)
    rows += [(OLD, "lab1@example.org", START - 60 * DAY + rng.randrange(7 * DAY), 0) for _ in range(3000)]
    rows += [(a, b, time - 63 * DAY) for a, b, time, _ in mail().rows() if time < START + RENAMED * DAY]
    assert proposals(rows, *NO_EVENTS) == []
    [pair] = proposals(rows)
    assert pairs([pair]) == [(OLD, NEW)]
    with coterie.analyze([(a, b, format_time(time)) for a, b, time, *_ in rows]) as analysis:
        [stored] = analysis.table("successors").to_pylist()
    assert [stored[field] for field in ("old", "new", "overlap")] == [OLD, NEW, pair["overlap"]]
