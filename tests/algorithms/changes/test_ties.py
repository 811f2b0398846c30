"""What ties suggest, against the definitions and on graphs whose answer is known."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from coterie.algorithms.changes.reading import among
from coterie.algorithms.changes.ties import (
    evidence_of_teams,
    find_cuts,
    find_groups,
    neighbours,
    pulls,
    weight_to,
)
from coterie.algorithms.graph.modularity import ALONE, UNIT, Weighted


def weighted(graph):
    degree = np.int32([len(graph[v]) for v in range(len(graph))])
    others = np.int32([other for v in range(len(graph)) for other in graph[v]])
    start = degree.cumsum(dtype=np.int64) - degree
    return Weighted(start, degree, others, np.full_like(others, UNIT), UNIT * degree.astype(np.int64))


@pytest.mark.parametrize("seed", range(5))
def test_pulls_weights_and_neighbours_are_those_of_the_definition(seed):
    draw, graph = np.random.default_rng(seed), nx.gnp_random_graph(30, 0.15, seed)
    ties, label, cost = weighted(graph), draw.integers(-1, 4, 30).astype(np.int32), draw.integers(0, 3, 4) / 8
    everyone, place = np.arange(30, dtype=np.int32), np.zeros(30, np.int32)
    inner, to_first = among(ties, everyone, label, place), weight_to(ties, label, 0 * label)
    for vertex, found in enumerate(zip(*pulls(ties, label, label, cost), strict=True)):
        pull = Counter(label[other] for other in graph[vertex] for _ in range(UNIT))
        score = {team: pull[team] - cost[team] * pull.total() for team in range(4)} | {ALONE: 0}
        rivals = set(pull) - {ALONE, label[vertex]}
        rival = min(rivals, key=lambda team: (-score[team], team), default=ALONE)
        gain = score[rival] - score[label[vertex]] if rivals else -math.inf
        assert found == (rival, gain, pull[rival] if rivals else 0, pull[ALONE])
        assert (to_first[vertex], UNIT * inner.degree[vertex]) == (pull[0], pull[label[vertex]])
    near = neighbours(ties, everyone[:3], place)
    assert sorted(near) == sorted({0, 1, 2, *graph[0], *graph[1], *graph[2]})
    assert not place.any()


@pytest.mark.parametrize("seed", range(5))
def test_only_the_team_with_two_parts_is_cut(seed):
    graphs = [nx.random_partition_graph([10, 10], 0.8, across, seed) for across in (0.8, 0.05)]
    part, parts = find_cuts(
        weighted(nx.disjoint_union(*graphs)), np.int64([0, 20, 40]), np.full(2, 0.3), 0.5, 3
    )
    assert (parts.tolist(), part[20:].tolist()) == ([1, 2], [0] * 10 + [1] * 10)


@pytest.mark.parametrize("size", [5, 50])
def test_a_new_group_is_made_of_ties_that_no_team_explains(size):
    team = np.int32([ALONE] * size + [3] * 6)
    found = find_groups(weighted(nx.disjoint_union(nx.complete_graph(size), nx.complete_graph(6))), team, 3)
    assert found.tolist() == [0] * size + [ALONE] * 6


def test_a_clique_is_evidence_of_a_team_and_a_tree_is_none():
    graph = weighted(nx.disjoint_union(nx.complete_graph(6), nx.star_graph(5)))
    evidence = evidence_of_teams(graph, np.int32([0] * 6 + [1] * 6), 600)
    assert evidence.tolist() == pytest.approx([(15 - 5) * math.log(100), 0], abs=1e-3)
