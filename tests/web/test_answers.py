"""The API's answers, held against what the pipeline itself published."""

from collections import Counter

import pytest

from coterie.queries.stored.state_reader import StateReader
from coterie.queries.views import graph
from coterie.queries.views import timeline as band_query
from coterie.state.batch import ADD, Batch, tidy
from coterie.stream.replay import replay_into
from coterie.times import DAY, HOUR, format_time, parse_time
from tests.web.states import CHURN, LONER, MARKUP, ask, churn, settings, stored_events


def assert_step_is_as_published(stored, closed):
    listed = ask(stored, "/api/communities", at=closed.time)["items"]
    lives = [ask(stored, "/api/communities/{id}", id=row["id"], at=closed.time) for row in listed]
    assert {life["id"]: life["members"] for life in lives} == closed.snapshot.communities
    drawn = ask(stored, "/api/graph", at=closed.time)
    assert (drawn["total_people"], drawn["total_edges"]) == (closed.people, closed.edges)
    for role, names in (("hub", closed.snapshot.hubs), ("outlier", closed.snapshot.outliers)):
        assert [node["name"] for node in drawn["people"] if node["role"] == role] == names
    held = ask(stored, "/api/groups", at=closed.time)["items"]
    assert {group["id"] for group in held} == set(closed.snapshot.groups)


def test_past_steps_of_the_story_are_as_published(stored, story_state):
    for closed in stored_events(story_state, "window")[::9]:
        assert_step_is_as_published(stored, closed)


def test_every_retained_step_is_as_published_with_deltas_and_a_threshold(churn_state):
    steps = stored_events(churn_state, "window")
    assert steps[0].seq > 50
    assert any(closed.hubs for closed in steps)
    with StateReader(churn_state).reading() as stored:
        for closed in steps:
            assert_step_is_as_published(stored, closed)


@pytest.mark.parametrize("days_between_readings", [1, 7, 19])
def test_a_reader_that_follows_a_job_answers_as_a_new_one_and_holds_no_more(tmp_path, days_between_readings):
    def everything(stored):
        names = ask(stored, "/api/people", limit=1000)["items"]
        event_index = stored.event_index
        return (
            [ask(stored, path) for path in ("/api/timeline", "/api/graph", "/api/feed", "/api/diff")],
            [ask(stored, "/api/activity", name=name) for name in names],
            [ask(stored, "/api/person", name=name) for name in names],
            [sorted(table) for table in (event_index.communities, event_index.stays, event_index.circles)],
        )

    follower = StateReader(tmp_path)
    for day, batch in enumerate(churn(seed=2)):
        replay_into(tmp_path, [batch], settings(**CHURN))
        if day % days_between_readings == 0:
            with follower.reading() as followed, StateReader(tmp_path).reading() as fresh:
                assert everything(followed) == everything(fresh)
                assert_step_is_as_published(followed, stored_events(tmp_path, "window")[0])


def test_a_reader_notices_another_state_in_the_same_folder(tmp_path):
    reader = StateReader(tmp_path / "state")
    for name in ("first", "second"):
        replay_into(tmp_path / "state", [Batch.of([(name, "x", 0)])], settings())
        with reader.reading() as stored:
            assert ask(stored, "/api/people")["items"] == [name, "x"]
        (tmp_path / "state").rename(tmp_path / name)


def test_bands_and_flows_count_the_published_members(stored, story_state):
    snapshots = {closed.time: closed.snapshot.communities for closed in stored_events(story_state, "window")}
    drawn = ask(stored, "/api/timeline")
    columns = [snapshots[time] for time in drawn["columns"]]
    for band in drawn["bands"]:
        assert band["sizes"] == [len(column.get(band["community"], ())) for column in columns]
    expected = {
        (i, source, target): people
        for i in range(len(columns) - 1)
        for source, before in columns[i].items()
        for target, after in columns[i + 1].items()
        if source != target and (people := len({*before} & {*after}))
    }
    assert expected
    assert {(f["column"], f["source"], f["target"]): f["people"] for f in drawn["flows"]} == expected


def test_the_timeline_counts_the_bands_that_only_a_revision_began_or_ended(tmp_path):
    replay_into(tmp_path, churn(seed=1), settings())
    events = stored_events(tmp_path, ("community.born", "community.died"))
    first = stored_events(tmp_path, "window")[0].time
    revised = {event.community for event in events if event.revised and event.time > first}
    with StateReader(tmp_path).reading() as stored:
        assert ask(stored, "/api/timeline")["revisions"] == len(revised) > 0


def test_the_turning_points_are_the_script(stored, story):
    told = Counter(point["type"] for point in ask(stored, "/api/timeline")["turning_points"])
    scripted = {f"community.{change.kind}" for change in story.script if not change.person}
    assert all(told[kind] == 1 for kind in {*scripted, "group.found"}), told


def test_the_diff_of_the_whole_story_is_its_script(stored, story):
    counts = ask(stored, "/api/diff", start=format_time(story.start + 28 * DAY))["counts"]
    scripted = Counter(change.kind for change in story.script)
    kinds = {"born": "formed", "died": "ended", "split": "split", "merged": "merged", "moved": "moved"}
    assert {kind: counts[told] for kind, told in kinds.items()} == {kind: scripted[kind] for kind in kinds}


def test_a_window_that_drains_into_a_silence_does_not_crowd_out_the_script(story, tmp_path):
    after = Batch.of([("a", "b", story.end + 100 * DAY)])
    replay_into(tmp_path, [story.messages, after], settings())
    with StateReader(tmp_path).reading() as stored:
        times = [parse_time(point["time"]) for point in ask(stored, "/api/timeline")["turning_points"]]
    assert sum(time < story.end for time in times) >= 5


def test_no_two_of_the_storys_communities_go_by_one_name(stored):
    leaders = [tag["label"] for tag in ask(stored, "/api/timeline")["tags"].values()]
    assert len(leaders) == len(set(leaders)) >= 10


def test_many_communities_come_in_pages_largest_first(stored, monkeypatch):
    whole = ask(stored, "/api/timeline")["bands"]
    monkeypatch.setattr(band_query, "_MOST_STACKED", 3)
    bands, offset = [], 0
    while offset is not None:
        page = ask(stored, "/api/timeline", offset=offset)
        assert (
            max(sum(map(bool, column)) for column in zip(*(b["sizes"] for b in page["bands"]), strict=True))
            <= 3
        )
        bands, offset = bands + page["bands"], page["next"]
    assert bands == whole
    assert [sum(band["sizes"]) for band in bands] == sorted(
        (sum(band["sizes"]) for band in bands), reverse=True
    )


def test_a_large_graph_is_cut_to_its_largest_communities_and_can_be_looked_into(stored, monkeypatch):
    for name, value in {"PEOPLE": 30, "OUTSIDERS": 4, "COMMUNITIES": 3, "EDGES": 40}.items():
        monkeypatch.setattr(graph, f"_MOST_{name}", value)
    ranked = [row["id"] for row in ask(stored, "/api/communities")["items"]]
    drawn = ask(stored, "/api/graph")
    assert len(drawn["people"]) <= 30 < drawn["total_people"]
    assert {node["community"] for node in drawn["people"]} - {None} == set(ranked[:3])
    assert len(drawn["edges"]) == 40 < drawn["total_edges"]
    assert {end for edge in drawn["edges"] for end in edge[:2]} == set(range(len(drawn["people"])))
    inside = ask(stored, "/api/graph", community=ranked[-1])["people"]
    members = ask(stored, "/api/communities/{id}", id=ranked[-1])["members"]
    assert [node["name"] for node in inside if node["community"] == ranked[-1]] == members
    assert len(inside) == len(members) + 4


def test_a_group_shows_every_planted_wave(stored, story):
    [row] = ask(stored, "/api/groups")["items"]
    group = ask(stored, "/api/groups/{id}", id=row["id"])
    assert sorted(map(tuple, group["edges"])) == sorted(story.relay.edges)
    starts = [min(map(parse_time, wave)) for wave in group["occurrences"]]
    assert len(starts) == len(story.relay.waves)
    assert all(abs(start - planted) < HOUR for start, planted in zip(starts, story.relay.waves, strict=True))
    assert ask(stored, "/api/person", name=MARKUP)["groups"] == [row["id"]]


def test_a_mover_has_both_stays_and_the_move(stored, story):
    mover = next(change.person for change in story.script if change.kind == "moved")
    person = ask(stored, "/api/person", name=mover)
    [move] = person["moves"]
    assert [stay["community"] for stay in person["stays"][-2:]] == [move["source"], move["target"]]
    assert (person["community"], person["reason"]) == (move["target"], None)


def test_someone_in_a_pair_or_silent_is_told_why_they_are_in_none(stored, story):
    assert "fewer than 3 people" in ask(stored, "/api/person", name=LONER)["reason"]
    early = format_time(story.start + 30 * DAY)
    assert "nothing in the window" in ask(stored, "/api/person", name=LONER, at=early)["reason"]


def test_hubs_outliers_and_the_too_quiet_are_told_why(tmp_path):
    edges = [(a, b) for team in ("abcde", "vwxyz") for a in team for b in team if a < b]
    edges += [("hub", "a"), ("hub", "v"), ("edge", "b")]
    records = tidy(Batch.of([*((a, b, 0, ADD) for a, b in edges), ("quiet", "c", 0)]))
    chosen = {"communities.method": "dscan", "communities.epsilon": 0.7, "graph.min_messages": 2}
    replay_into(tmp_path, [records], settings(**chosen))
    with StateReader(tmp_path).reading() as stored:
        for name, words in {"hub": "a hub", "edge": "an outlier", "quiet": "fewer than 2 messages"}.items():
            assert words in ask(stored, "/api/person", name=name)["reason"]


def test_search_ignores_case_and_puts_beginnings_first(stored):
    names = ask(stored, "/api/people", text="AN")["items"]
    begins = [name.startswith("an") for name in names]
    assert all("an" in name for name in names)
    assert begins == sorted(begins, reverse=True)
    assert {*begins} == {True, False}


def test_the_feed_finds_a_name_that_the_sentence_leaves_out(stored, story_state):
    born = max(stored_events(story_state, "community.born"), key=lambda event: len(event.members))
    found = ask(stored, "/api/feed", type="community.born", text=born.members[-1].upper())["items"]
    assert born.seq in [entry["seq"] for entry in found]
    assert len(found) < len(stored_events(story_state, "community.born"))
