import random
from datetime import date

import networkx as nx
import numpy as np
import pytest

import coterie
from tests.cli.running import in_process

KARATE = nx.karate_club_graph()
EDGES = [("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")]


def test_a_graph_and_its_edges_are_alike():
    listed = [(str(a), np.int64(b), weight) for a, b, weight in KARATE.edges(data="weight")]
    assert coterie.scan(KARATE) == coterie.scan(listed)
    assert coterie.find_communities(KARATE) == coterie.find_communities(listed)
    assert coterie.scan(nx.MultiDiGraph(KARATE), epsilon=0.6) == coterie.scan(KARATE.edges, epsilon=0.6)


def test_scan_gives_each_role():
    twin = [(a.upper(), b.upper()) for a, b in EDGES[:3]]
    assert coterie.scan([*EDGES, *twin, ("d", "C"), ("a", "z")], epsilon=0.75) == (
        [
            coterie.Cluster(["A", "B", "C"], ["A", "B", "C"]),
            coterie.Cluster(["a", "b", "c"], ["a", "b", "c"]),
        ],
        ["d"],
        ["z"],
    )


@pytest.mark.parametrize("method", ["refined", "gad"])
def test_communities_are_good_by_networkx_measure(method):
    found = [set(map(int, members)) for members in coterie.find_communities(KARATE, method=method)]
    alone = [{node} for node in set(KARATE).difference(*found)]
    assert nx.community.modularity(KARATE, found + alone) > 0.38


@pytest.mark.parametrize("epsilon", [0.5, "average"])
def test_dscan_equals_scan_after_every_edge(epsilon):
    draw, graph = random.Random(0), nx.planted_partition_graph(8, 8, 0.8, 0.02, seed=0)
    live = coterie.DynamicScan(graph, epsilon=epsilon)
    for _ in range(60):
        if draw.random() < 0.5:
            edge = draw.choice(list(graph.edges))
            graph.remove_edge(*edge)
            live.update(removed=[edge[::-1], ("nobody", "else")])
        else:
            edge = draw.randrange(70), draw.randrange(70)
            graph.add_edge(*edge)
            live.update(added=[edge, edge])
        assert live.roles() == coterie.scan(graph, epsilon=epsilon)
    assert live.roles().clusters
    live.update(removed=graph)
    assert live.roles() == ([], [], [])


def test_a_refused_update_changes_nothing():
    live = coterie.DynamicScan(EDGES, epsilon=0.75)
    with pytest.raises(coterie.UsageError):
        live.update(added=[("d", "e")], removed=[None])
    assert live.roles() == coterie.scan(EDGES, epsilon=0.75)


def test_cores_follow_the_papers_formula():
    clubs = [{v for v in KARATE if KARATE.nodes[v]["club"] == club} for club in ("Officer", "Mr. Hi")]
    degree = KARATE.degree
    assert coterie.find_cores(KARATE, clubs) == [
        sorted(str(v) for v in club if sum(degree[v] - degree[u] for u in club & set(KARATE[v])) >= 0)
        for club in clubs
    ]


def test_nothing_in_gives_nothing_out():
    assert coterie.scan([]) == coterie.DynamicScan(epsilon=0.5).roles() == ([], [], [])
    assert coterie.find_communities(nx.empty_graph(3)) == coterie.find_cores([], []) == []


def test_colouring_keeps_the_callers_steps_and_costs():
    table = [line.split(",") for line in in_process("generate", "dutiful-children").stdout.splitlines()[1:]]
    rows = [(date(2026, 3, 1 + int(step)), group, person) for step, group, person in table]
    whole, halved = (coterie.color(rows, method="exact", costs=[cost] * 4) for cost in (1, 0.5))
    assert whole.optimal
    assert whole.cost == 2 * halved.cost > 0
    assert set(whole.groups) == {row[:2] for row in rows}


def test_best_match_takes_lists_or_snapshots():
    assert coterie.best_match([[1, 2, 3, 4]], {"c1": ["1", "2", "3"], "c2": ["4"]}) == (0.625, 0.25, 1.0)
    assert coterie.best_match([[1, 2]], [[1]], distance="jaccard").distance == 0.5


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: coterie.scan(EDGES, epsilon=2), "bad epsilon"),
        (lambda: coterie.scan(EDGES, mu=1), "bad mu"),
        (lambda: coterie.scan("edges.csv"), "edges must be"),
        (lambda: coterie.scan(["ab"]), "an edge must be"),
        (lambda: coterie.scan([{"source": "a", "target": "b"}]), "an edge must be"),
        (lambda: coterie.scan([("a",)]), "an edge must be"),
        (lambda: coterie.scan([("a", None)]), "a name must be"),
        (lambda: coterie.scan(nx.Graph([(1, "1")])), "one name"),
        (lambda: coterie.find_communities([("a", "b", 0.5)]), "whole number of messages"),
        (lambda: coterie.find_communities(EDGES, method="louvain"), "bad method"),
        (lambda: coterie.DynamicScan(epsilon="auto"), "a number or average"),
        (lambda: coterie.find_cores(EDGES, [["a"], ["a"]]), "cannot overlap"),
        (lambda: coterie.color([]), "no rows"),
        (lambda: coterie.color([(1, "g")]), "a row must be"),
        (lambda: coterie.color([(1, "g", "a"), ("2", "g", "a")]), "in order"),
        (lambda: coterie.color([(float("nan"), "g", "a")]), "in order"),
        (lambda: coterie.color([(1, "g", "a"), (1, "h", "a")]), "cannot overlap"),
        (lambda: coterie.color([(1, "g", "a")], costs=(1, 1)), "bad costs"),
        (lambda: coterie.best_match(["ab"], []), "a group must be"),
        (lambda: coterie.best_match([], [], distance="cosine"), "bad distance"),
        (lambda: coterie.best_match([], [], per="person"), "per must be"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(coterie.UsageError, match=words):
        call()
