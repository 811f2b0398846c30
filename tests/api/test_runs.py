import gzip
import json
from datetime import date, timedelta

import msgspec
import pytest

import coterie
from tests.api.office import ROWS, SETTINGS, START, TEAMS, write_log
from tests.cli.running import coterie as command
from tests.cli.running import in_process


def test_replay_gives_what_the_command_writes_and_reads_it_back(tmp_path):
    log, out = write_log(tmp_path), tmp_path / "events.jsonl"
    command("replay", log, "--window", "2d", "--set", "output.snapshots=true", "--out", out)
    events = list(coterie.replay(log, SETTINGS | {"output.snapshots": True}))
    assert msgspec.json.Encoder().encode_lines(events) == out.read_bytes()
    assert list(coterie.read_events(out)) == events
    (tmp_path / "events.gz").write_bytes(gzip.compress(out.read_bytes().rstrip()))
    assert list(coterie.read_events(tmp_path / "events.gz")) == events
    assert sorted(events[-1].snapshot.communities.values()) == TEAMS


def test_an_event_may_be_longer_than_any_record(tmp_path):
    born = coterie.CommunityBorn(community="c1", members=["x" * 500] * 40_000, core=[])
    (tmp_path / "events.jsonl").write_bytes(msgspec.json.encode(born))
    assert list(coterie.read_events(tmp_path / "events.jsonl")) == [born]


def test_other_files_are_not_taken_for_events(tmp_path):
    with pytest.raises(coterie.UsageError, match="cannot read"):
        coterie.read_events(tmp_path / "absent.jsonl")
    with pytest.raises(coterie.UsageError, match="path must be"):
        coterie.read_events(None)
    with pytest.raises(coterie.UsageError, match=r"mail.csv:1: this is not one of Coterie's events"):
        list(coterie.read_events(write_log(tmp_path)))


def test_the_graph_of_a_window():
    first, last = (coterie.window_graph(ROWS, SETTINGS, at=at) for at in (date(2026, 3, 3), None))
    assert (first.graph["time"], last.graph["time"]) == ("2026-03-03T00:00:00Z", "2026-03-05T00:00:00Z")
    assert [graph["ana"]["bo"]["weight"] for graph in (first, last)] == [2, 4]
    assert last.number_of_edges() == 13
    homes = dict(last.nodes(data="community"))
    assert [sorted(name for name in homes if homes[name] == homes[team[0]]) for team in TEAMS] == TEAMS
    assert (last.nodes["cy"]["role"], last.nodes["cy"]["messages"]) == ("core", 6)
    assert coterie.find_communities(last) == TEAMS


def test_a_graph_is_found_however_long_ago_and_keeps_its_names():
    rows = [("a\x1b", "b", START), ("c", "d", START + timedelta(days=900))]
    assert list(coterie.window_graph(rows, SETTINGS, at="2026-03-03T12:00Z").edges) == [("a\x1b", "b")]


@pytest.mark.parametrize(("at", "words"), [("soon", "at must be a time"), ("2020-01-01", "starts at 2026")])
def test_a_time_without_a_window_is_refused(at, words):
    with pytest.raises(coterie.UsageError, match=words):
        coterie.window_graph(ROWS, SETTINGS, at=at)


def test_evolution_finds_the_length_of_a_step_by_itself(tmp_path):
    late = [(a + "2", b + "2", at) for a, b, at in ROWS[20:] if "dev" not in (a, b)]
    events = list(coterie.replay(ROWS + late, {"window.size": "1d", "window.step": "6h"}))
    told = in_process("lineage", write_log(tmp_path, ROWS + late), "--window", "1d", "--step", "6h").stdout
    assert coterie.measure_evolution(iter(events))._asdict() == json.loads(told)
    assert coterie.measure_evolution(events).growth is not None
    with pytest.raises(coterie.UsageError, match="event 1 is missing"):
        coterie.measure_evolution(events[1:])
    with pytest.raises(coterie.UsageError, match="events must be"):
        coterie.measure_evolution("events.jsonl")


def test_searches_find_the_relay(tmp_path):
    found = coterie.find_triples(ROWS, min_count=3, kind="chain")
    assert (found.results, found.stopped) == ([coterie.Triple("chain", ["ana", "bo", "xi"], 3)], None)
    written = command("triples", write_log(tmp_path), "--set", "triples.min_count=3").stdout.splitlines()
    assert list(map(json.loads, written)) == msgspec.to_builtins(
        coterie.find_triples(ROWS, min_count=3).results
    )
    for score in ("step", lambda delays: delays * 0 + 1):
        assert coterie.find_triples(ROWS, min_count=3, kind="chain", score=score).results[0].score == 3
    assert coterie.find_triples(ROWS, {"triples.min_count": 3}, kind="chain") == found
    assert coterie.count_tree(ROWS, tree="ana>bo>xi").count == 3
    assert coterie.count_tree(ROWS, {"input.privacy_key": "k" * 16}, tree="ana>bo>xi").count == 3
    assert coterie.count_tree(ROWS, {"triples.tau_max": "30m"}, tree="ana>bo>xi").count == 0
    assert "ana>bo,bo>xi" in [one.tree for one in coterie.mine_trees(ROWS, min_count=3).results]


def test_a_search_that_stops_says_so(caplog):
    found = coterie.mine_trees(ROWS, min_count=3, max_results=2)
    assert len(found.results) == 2
    assert caplog.messages == [found.stopped]


@pytest.mark.parametrize(
    ("search", "arguments"),
    [
        ("find_triples", {"min_count": "3"}),
        ("find_triples", {"min_count": 0}),
        ("find_triples", {"kind": "ring"}),
        ("find_triples", {"score": 1}),
        ("find_triples", {"score": "sharp"}),
        ("find_triples", {"score": lambda delays: "high", "min_count": 3}),
        ("find_triples", {"score": lambda delays: delays + 2, "min_count": 3}),
        ("find_triples", {"score": "step", "min_score": None}),
        ("mine_trees", {"max_size": 4.5}),
        ("mine_trees", {"min_size": 6}),
        ("count_tree", {"tree": [("ana", "bo")]}),
        ("count_tree", {"tree": "ana>bo>ana"}),
    ],
)
def test_a_wrong_search_is_refused(search, arguments):
    with pytest.raises(coterie.UsageError):
        getattr(coterie, search)(ROWS, **arguments)
