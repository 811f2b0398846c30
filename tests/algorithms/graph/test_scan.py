from itertools import combinations

import networkx as nx
import pytest

from coterie.algorithms.graph import scan as scan_kernels
from coterie.events.window import Cluster
from coterie.operators.communities.oneshot import scan, scan_neighbours
from coterie.state.memory.clustering import Clustering
from tests.operators.communities.jobs import Job, random_steps
from tests.operators.communities.reference import PlainGraph, plain_modularity, plain_scan

ALWAYS = 10**6
# (recluster share, recount share, search allowance)
PATHS = {
    "local": (ALWAYS, ALWAYS, ALWAYS),
    "local, giving up": (ALWAYS, ALWAYS, 0.2),
    "local triangles": (0, ALWAYS, 0),
    "each in turn": (0.1, 0.3, 2),
}
RULES = [(0.5, 3), (0.6, 2), (0.75, 3), (0.35, 5), (1, 2), ("average", 2), ("average", 4), ("auto", 3)]


def take_path(monkeypatch, path):
    for name, value in zip(
        ("recluster_share", "recount_share", "search_allowance"), PATHS[path], strict=True
    ):
        monkeypatch.setattr(Clustering, name, value)


@pytest.mark.parametrize(
    ("epsilon", "mu", "expected"),
    [(0.4, 3, (4, 598, 660)), (0.5, 3, (10, 421, 478)), (0.6, 2, (49, 327, 327)), (0.5, 6, (6, 304, 418))],
)
def test_eu_core_agrees_with_pscan(real_data, epsilon, mu, expected):
    lines = (real_data / "email-Eu-core.txt").read_text().splitlines()[1:]
    clusters = scan([tuple(line.split()) for line in lines], epsilon, mu).clusters
    cores, members = sum(len(c.cores) for c in clusters), sum(len(c.members) for c in clusters)
    assert (len(clusters), cores, members) == expected


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("seed", range(16))
def test_dscan_equals_plain_scan_at_every_step(monkeypatch, path, seed):
    take_path(monkeypatch, path)
    (epsilon, mu), min_messages = RULES[seed % len(RULES)], 1 + (seed % 3 == 0)
    job, plain = Job(min_messages, method="dscan", epsilon=epsilon, mu=mu), PlainGraph(min_messages)
    for changes, deltas, _ in random_steps(f"{path}{seed}"):
        job.step(changes, deltas)
        graph, found = plain.update(changes, deltas), job.labelling
        clusters, hubs, outliers = plain_scan(graph, found.epsilon, mu)
        assert nx.utils.graphs_equal(job.graph, graph.to_directed())
        assert job.operator.scan() == (clusters, hubs, outliers)
        assert job.communities == [cluster.members for cluster in clusters]
        assert found[2:7] == (len(graph), len(graph.edges), len(clusters), len(hubs), len(outliers))
        assert found.modularity == pytest.approx(plain_modularity(graph, job.communities))


@pytest.mark.parametrize(("epsilon", "mu"), RULES)
def test_neighbours_are_read_as_their_edges_are(epsilon, mu):
    graph = nx.planted_partition_graph(6, 8, 0.7, 0.04, seed=0)
    graph.add_edges_from([(3, 3), (98, 98)])
    graph.add_node(99)
    found = scan_neighbours(list(map(str, graph)), dict(graph.adjacency()), epsilon, mu)
    assert found == scan([(str(a), str(b)) for a, b in graph.edges], epsilon, mu)
    assert scan_neighbours([], {}, epsilon, mu) == ([], [], [])


def test_similarity_is_compared_exactly():
    # a and b share c, and each has five in its neighbourhood: σ is 3/5.
    edges = ["ab", "ac", "bc", "ad", "ae", "bf", "bg"]
    edges += [(leaf, f"{leaf}{i}") for leaf in "cdefg" for i in range(9)]
    assert scan(edges, 0.6, 2).clusters == [Cluster(["a", "b"], ["a", "b"])]
    assert scan(edges, 0.6000001, 2).clusters == []


@pytest.mark.parametrize("cliques", [("abcd", "wxyz"), ("wxyz", "abcd")])
def test_a_border_between_equal_cores_goes_by_name(cliques):
    edges = [edge for clique in cliques for edge in (*combinations(clique, 2), ("m", clique[0]))]
    assert [c.members for c in scan(edges, 0.5, 4).clusters] == [list("abcdm"), list("wxyz")]


def test_adding_an_edge_can_split_and_removing_one_merge(monkeypatch):
    take_path(monkeypatch, "local")
    job = Job(method="dscan", epsilon=0.5, mu=2)
    assert job.step(deltas=[(*edge, True) for edge in ("ab", "bc", "ac", "cx", "xy", "yz", "xz")]) == [
        list("abcxyz")
    ]
    assert job.step(deltas=[("c", "d", True)]) == [list("abcd"), list("xyz")]
    assert job.step(deltas=[("d", "c", False)]) == [list("abcxyz")]


def test_a_switchboard_is_followed_without_starting_over(monkeypatch):
    contacts = [f"c{i:05}" for i in range(20_000)]
    job = Job(method="dscan", epsilon=0.6)
    job.step([("desk", contact, 1) for contact in contacts])
    monkeypatch.delattr(scan_kernels, "find_clusters")
    trio = contacts[:3]
    assert job.step([(a, b, 1) for a, b in combinations(trio, 2)]) == [trio]
    assert job.step([("desk", contact, -1) for contact in contacts[1:50]]) == [trio]
    assert job.step([(trio[0], trio[1], -1), (trio[0], trio[2], -1)]) == []
    assert job.labelling.outliers == job.labelling.people == 20_001 - 47


def test_auto_finds_the_teams_and_waits_before_it_changes_its_mind():
    def cliques(prefix, size):
        teams = [[f"{prefix}{t}-{i}" for i in range(size)] for t in range(6)]
        ring = [(teams[t - 1][0], teams[t][1]) for t in range(6)]
        return [(a, b, 1) for a, b in ring + [edge for team in teams for edge in combinations(team, 2)]]

    job = Job(method="dscan")
    assert len(job.step(cliques("a", 3))) == 6
    assert job.labelling.epsilon == 0.55
    # Stars need a lower ε, which would join the triangles.
    stars = [(f"s{s}", f"s{s}-{i}", 100) for s in range(8) for i in range(9)]
    job.step(stars[:18])
    assert job.labelling.epsilon == 0.55
    job.step(stars[18:])
    assert job.labelling.epsilon < 0.45
