"""What the windows hold, and that the events tell all of it."""

from datetime import datetime

import pytest

import coterie
from tests.stream.streams import ADD, DAY, HOUR, MESSAGE, REMOVE, SMALL, as_records, random_rows


def events_of(rows, settings):
    return list(coterie.replay(as_records(rows), SMALL | settings))


def windows(rows, size):
    return [event for event in events_of(rows, {"window.size": size}) if event.type == "window.closed"]


def microseconds(time):
    return round(datetime.fromisoformat(time).timestamp()) * 10**6


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["refined", "dscan", "gad"])
def test_folding_the_events_gives_each_snapshot(seed, method):
    events = events_of(random_rows(seed), {"communities.method": method})
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    times = [microseconds(event.time) for event in events]
    assert times == sorted(times)
    communities, groups = {}, {}
    for event in events:
        match event.type:
            case "community.born":
                assert event.community not in communities
                communities[event.community] = set(event.members)
            case "community.changed":
                assert set(event.left) <= communities[event.community]
                assert not set(event.joined) & communities[event.community]
                communities[event.community] ^= {*event.joined, *event.left}
            case "community.died":
                del communities[event.community]
            case "group.found" | "group.changed":
                assert (event.group in groups) == (event.type == "group.changed")
                groups[event.group] = event.members
            case "group.ended":
                del groups[event.group]
            case "window.closed":
                assert event.snapshot.communities == {
                    key: sorted(people) for key, people in communities.items()
                }
                assert event.snapshot.groups == groups
    assert {"community.changed", "group.found", "group.ended", "pattern.matched"} <= {e.type for e in events}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", ["10d", "60h"])
def test_each_window_counts_what_a_recount_does(seed, size):
    rows = {row for row in random_rows(seed) if row[0] != row[1]}
    for closed in windows(sorted(rows, key=lambda row: row[2]), size=size):
        start, end = microseconds(closed.start), microseconds(closed.time)
        inside = [frozenset((a, b)) for a, b, time, kind in rows if kind == MESSAGE and start <= time < end]
        last_delta = {
            frozenset(row[:2]): row[3] for row in sorted(rows, key=lambda r: r[2:]) if row[3] and row[2] < end
        }
        edges = {*inside, *(pair for pair, kind in last_delta.items() if kind == ADD)}
        assert (closed.messages, closed.edges) == (len(inside), len(edges))
        assert closed.people == len(set().union(*edges))


def test_a_window_holds_its_start_and_not_its_end():
    closed = windows([("a", "b", 0), ("a", "b", DAY - 1), ("a", "b", DAY), ("a", "b", 2 * DAY)], size="2d")
    assert [(event.time[:10], event.messages) for event in closed] == [
        ("1970-01-02", 2),
        ("1970-01-03", 3),
        ("1970-01-04", 2),
    ]


def test_only_the_first_empty_window_is_published():
    closed = windows([("a", "b", -HOUR), ("a", "b", 15_000 * DAY)], size="2d")
    days = [(microseconds(event.time) / DAY, event.messages) for event in closed]
    assert days == [(0, 1), (1, 1), (2, 0), (15_001, 1)]


def test_an_added_edge_outlives_the_window_until_it_is_removed():
    rows = [("a", "b", 0, ADD), ("c", "d", 50 * DAY, ADD), ("b", "a", 90 * DAY, REMOVE)]
    assert [event.edges for event in windows(rows, size="1d")] == [1, 1, 2, 2, 1]
