from string import ascii_lowercase
from typing import get_args

import pytest

from coterie.algorithms.best_match import best_match
from coterie.config.sections.tracking import ColoringSettings
from coterie.operators.tracking import coloring
from tests.operators.tracking.scenes import Scene, churn, cliques, fold, of_type

METHODS = get_args(ColoringSettings.model_fields["method"].annotation)
A, B, C = "abcdef", "ghijkl", "mnopqr"


@pytest.mark.parametrize("seed", range(8))
def test_folding_gives_the_partition_and_a_restart_changes_nothing(seed):
    overrides = {"coloring.steps": (2, 5, 9, 14)[seed % 4], "lineage.rule": ("members", "cores")[seed // 4]}
    steady, restarting = Scene(overrides), Scene(overrides)
    members, named, kinds = {}, {}, set()
    for teams, edges, days in churn(seed, 120):
        before = list(members.values())
        events = steady.step(*teams, edges=edges, days=days)
        assert restarting.step(*reversed(teams), edges=edges, days=days) == events
        restarting = restarting.restarted()
        fold(members, events)
        assert members == steady.tracker.members() == restarting.tracker.members()
        assert sorted(members.values()) == sorted(map(sorted, teams))
        assert steady.stored == restarting.stored
        assert len(steady.people) == len(restarting.people)
        assert steady.tracker.change == pytest.approx(best_match(before, teams).distance)
        for born in of_type(events, "born"):
            assert born.returned == (born.community in named)
        assert all(set(team) & set(named.get(community, team)) for community, team in members.items())
        named |= members
        kinds |= {event.type for event in events}
    assert len(kinds) >= 5 + (overrides["coloring.steps"] > 5)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_ids_back_after_a_short_merge(method):
    scene = Scene({"coloring.method": method})
    scene.stay(4, A, B, C)
    ids = scene.tracker.members()
    scene.step(A + B, C)
    events = scene.step(A, B, C)
    assert scene.tracker.members() == ids
    assert [born.returned for born in of_type(events, "born")] == [True]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_copes_with_disputes_beyond_its_allowance(method, monkeypatch):
    monkeypatch.setattr(coloring, "WORK", 2000)
    scene, members = Scene({"coloring.method": method, "coloring.steps": 5}), {}
    for teams, edges, days in churn(1, 25):
        fold(members, scene.step(*teams, edges=edges, days=days))
        assert sorted(members.values()) == sorted(map(sorted, teams))


def test_the_colouring_decides_a_dispute():
    """Half of a team is more like the team by Jaccard's index, though the rest has more of its people."""
    keeper = {}
    for method in ("backward", "matching"):
        scene = Scene({"coloring.method": method, "coloring.costs": "1,0,1,1"})
        scene.step("abcdefg")
        scene.step("abc", "defgvwxyz")
        keeper[method] = scene.tracker.members()["c1"][0]
    assert keeper == {"backward": "a", "matching": "d"}


@pytest.mark.parametrize(("away", "returns"), [(1, True), (12, True), (13, False), (400, False)])
def test_an_id_comes_back_inside_the_horizon_only(away, returns):
    scene = Scene()
    scene.stay(3, A, B)
    scene.step()
    (born,) = scene.step(B, days=away)
    assert (born.community, born.returned) == (("c2", True) if returns else ("c3", False))


def test_strangers_do_not_inherit_an_id_through_one_person():
    scene = Scene()
    scene.step(A)
    assert [(e.type, e.community) for e in scene.step("a" + B)] == [
        ("community.born", "c2"),
        ("community.died", "c1"),
    ]


def test_an_id_does_not_pass_to_its_former_members_when_its_present_ones_merge_away():
    scene = Scene()
    for first in ("abcd", "abcdefgh", "efgh"):
        scene.step(first, "pqrstuvw")
    born, changed, merged, died = scene.step("abcd", "efghpqrstuvw")
    assert (born.community, born.returned, changed.community) == ("c3", False, "c2")
    assert (merged.from_, died.community) == (["c1", "c2"], "c1")


def test_an_id_returns_only_with_one_of_its_last_members():
    scene = Scene()
    for team in ("abcd", "abcdefgh", "efgh"):
        scene.step(team)
    scene.step()
    assert [born.community for born in scene.step("abcd")] == ["c2"]


def test_an_id_outlasts_sudden_growth_and_shrinking():
    scene = Scene()
    scene.step("abc")
    assert [event.type for event in scene.step(A + B + C) + scene.step("pqr")] == ["community.changed"] * 2


def test_an_id_outlasts_all_its_first_members():
    scene = Scene()
    for first in range(20):
        scene.step(ascii_lowercase[first : first + 4])
    assert scene.tracker.members() == {"c1": list("tuvw")}


def test_a_split_and_a_merge_are_explained_and_move_nobody():
    scene = Scene()
    scene.stay(20, A + "xy" + B, C)
    born, changed, split = scene.stay(20, A + "xy", B, C)
    assert (born.community, born.predecessors, born.age) == ("c3", ["c1"], 21)
    assert (changed.left, changed.stability) == (list(B), 1)
    assert (split.community, split.into) == ("c1", ["c1", "c3"])
    changed, merged, died = scene.stay(20, A + "xy" + C, B)
    assert (merged.community, merged.from_) == ("c1", ["c1", "c2"])
    assert (died.community, died.successors, died.age, died.stability) == ("c2", ["c1"], 40, 0.428571)


@pytest.mark.parametrize(("rule", "announced"), [("members", 0), ("cores", 2)])
def test_one_core_person_changing_team_is_a_split_and_merge_only_by_the_papers_rule(rule, announced):
    scene = Scene({"lineage.rule": rule})
    scene.step(A, B)
    assert len(of_type(scene.step(A[1:], "a" + B), "split", "merged")) == announced


@pytest.mark.parametrize(("rule", "merges"), [("members", 1), ("cores", 0)])
def test_a_quiet_team_merges_though_none_of_it_is_in_the_new_core(rule, merges):
    scene = Scene({"lineage.rule": rule})
    scene.step(A, "xyz")
    events = scene.step(A + "xyz", edges=[*cliques([A]), "ax", "by", "cz"])
    assert len(of_type(events, "merged")) == merges


@pytest.mark.parametrize(("ancestor", "splits"), [(True, 1), (False, 0)])
def test_a_new_core_may_come_from_an_ancestor(ancestor, splits):
    scene = Scene({"lineage.rule": "cores"})
    scene.step(A + "x" * ancestor, C)
    scene.step(A + C)
    events = scene.step(A[1:] + C, "axyz", edges=[*cliques([A[1:] + C]), "xa", "xy", "xz"])
    assert len(of_type(events, "split")) == splits


def test_leaders_are_the_most_central_of_the_core():
    (born,) = Scene().step("abcdef", edges=["fa", "fb", "fc", "fd", "fe", "ea", "eb", "ec"])
    assert (born.core, born.leaders) == (["e", "f"], ["f", "e"])


def test_a_move_is_told_once_on_its_third_step_and_so_is_the_move_back():
    scene = Scene()
    scene.stay(5, A, B)
    for teams, way in (((A[1:], "a" + B), ("c1", "c2")), ((A, B), ("c2", "c1"))):
        assert not of_type(scene.stay(2, *teams), "moved")
        (move,) = scene.step(*teams)
        assert (move.person, move.from_, move.to) == ("a", *way)
    assert not scene.stay(30, A, B)


@pytest.mark.parametrize(("away", "home"), [(1, 1), (2, 2), (2, 10)])
def test_visits_are_not_moves(away, home):
    scene = Scene()
    scene.stay(10, A, B)
    for _ in range(10):
        assert not of_type(scene.stay(away, A[1:], "a" + B) + scene.stay(home, A, B), "moved")


def test_a_move_waits_until_the_old_ties_have_loosened():
    scene = Scene()
    scene.stay(10, A, B)
    assert not of_type(scene.stay(25, A[1:], "a" + B, edges=cliques([A, "a" + B])), "moved")
    assert [move.person for move in scene.step(A[1:], "a" + B)] == ["a"]


def test_one_stray_contact_is_not_a_move():
    scene = Scene()
    scene.stay(10, A, B)
    assert not of_type(scene.stay(25, A[1:], "a" + B, edges=[*cliques([A[1:], B]), "ag"]), "moved")
    assert not of_type(scene.stay(25, A, B), "moved")


def test_a_horizon_shorter_than_the_costs_ask_for_still_sees_moves():
    scene = Scene({"coloring.steps": 2})
    scene.stay(5, A, B)
    assert [len(of_type(scene.step(A[1:], "a" + B), "moved")) for _ in range(3)] == [0, 1, 0]


def test_a_straggler_after_a_split_has_not_moved_but_a_later_mover_has():
    scene = Scene()
    scene.stay(20, A + "xy" + B)
    scene.stay(4, A + "xy", B)
    assert not of_type(scene.stay(20, A + "x", B + "y"), "moved")
    assert [move.person for move in of_type(scene.stay(3, A, B + "xy"), "moved")] == ["x"]


def test_a_newcomer_first_placed_wrongly_has_not_moved():
    scene = Scene()
    scene.stay(20, A, B)
    assert not of_type(scene.stay(2, A + "x", B) + scene.stay(20, A, B + "x"), "moved")


def test_a_move_survives_a_gap_between_the_two_teams():
    scene = Scene()
    scene.stay(10, A, B)
    scene.stay(6, A[1:], B)
    assert [move.from_ for move in of_type(scene.stay(3, A[1:], "a" + B), "moved")] == ["c1"]


def test_a_quiet_step_stores_only_its_number_and_what_left_the_horizon_is_freed():
    scene = Scene()
    scene.stay(20, A, B)
    assert [key for _, key, _ in scene.written] == ["step"]
    scene.stay(14)
    assert len(scene.people) == 0
    assert [table for table, rows in scene.stored.items() if rows] == ["tracking.counters"]
