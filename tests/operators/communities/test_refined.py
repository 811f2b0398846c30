import random
from collections import Counter, deque

import networkx as nx
import pytest

from coterie.operators.communities.oneshot import find_communities
from coterie.state.batch import Batch
from coterie.synthetic.organisation import Organisation
from tests.operators.communities.jobs import Job, mail, team

WINDOW = 14
A, B, C, D, E = (team(name, size) for name, size in zip("abcde", (9, 10, 12, 8, 16), strict=True))


def live(seed, *periods):
    """The communities of each day, for each (teams, days) in turn."""
    draw, job, window, seen = random.Random(seed), Job(), deque(), []
    for teams, days in periods:
        seen.append([])
        for _ in range(days):
            window.append(mail(draw, teams))
            expired = [(a, b, -1) for a, b, _ in window.popleft()] if len(window) > WINDOW else []
            seen[-1].append(job.step(window[-1] + expired))
    return seen


def mostly_found(teams, communities):
    """The share of the teams that overlap one community by four fifths."""
    home = {person: i for i, members in enumerate(communities) for person in members}
    found = 0
    for members in teams:
        [(i, shared)] = Counter(home.get(person, 0) for person in members).most_common(1)
        found += shared >= 0.8 * max(len(members), len(communities[i]))
    return found / len(teams)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("before", "after"),
    [
        pytest.param([A + B, C, D, E], [A, B, C, D, E], id="split"),
        pytest.param([A, B, C, D, E], [A + B, C, D, E], id="merge"),
        pytest.param([B, C, D, E], [A, B, C, D, E], id="birth"),
        pytest.param([A, B, C, D, E], [B, C, D, E], id="death"),
        pytest.param([A, B, C, D, E], [A[:-1], A[-1:] + B, C, D, E], id="move"),
    ],
)
def test_a_change_shows_within_a_window_and_nothing_else_does(seed, before, after):
    _, steady, _, later = live(seed, (before, WINDOW), (before, 10), (after, WINDOW - 1), (after, 10))
    assert steady == [before] * 10
    assert later == [after] * 10


@pytest.mark.parametrize("seed", range(3))
def test_a_short_visit_moves_nobody(seed):
    teams = [A, B, C, D, E]
    _, visit, later = live(seed, (teams, WINDOW), ([A[:-1], A[-1:] + B, C, D, E], 2), (teams, WINDOW))
    assert visit + later == [teams] * (2 + WINDOW)


@pytest.mark.parametrize("teams", [[team("a", 30)], [A, E], [A, D, team("z", 80)]], ids=len)
def test_uniform_teams_are_neither_cut_nor_lumped(teams):
    assert live(0, (teams, 2 * WINDOW))[0][-1] == teams
    assert find_communities(mail(random.Random(0), teams, each=40)) == teams


def test_one_community_that_held_everyone_comes_apart():
    teams = [team(name, 10) for name in "abcdefgh"]
    everyone = [person for members in teams for person in members]
    assert live(0, ([everyone], WINDOW), (teams, WINDOW))[1][-1] == teams


def test_small_teams_survive_the_resolution_limit():
    ring = nx.relabel_nodes(nx.ring_of_cliques(400, 5), str)
    assert [len(members) for members in find_communities(ring.edges)] == [5] * 400


def test_teams_are_preferred_to_their_departments():
    organisation = Organisation(5000, seed=1)
    rows = Batch.concat(list(organisation.traffic(140_000, 28))).rows()
    teams = {}
    for name, number in zip(organisation.names, organisation.team.tolist(), strict=True):
        teams.setdefault(number, []).append(name)
    assert mostly_found(teams.values(), find_communities(row[:2] for row in rows)) > 0.85


def test_a_mass_mailer_joins_no_team_and_joins_no_teams():
    draw, job = random.Random(0), Job()
    teams = [team(f"t{t:02}-", 10) for t in range(60)]
    for _ in range(10):
        found = job.step(mail(draw, teams) + [("news", person, 1) for members in teams for person in members])
    assert found == teams


def test_a_switchboard_that_outweighs_everyone_does_not_lump_the_teams():
    draw, job = random.Random(0), Job()
    teams = [team(f"t{t:02}-", 10) for t in range(60)]
    for day in range(5):
        callers = [("desk", f"z{day}-{i}", 1) for i in range(4000)]
        news = [("news", person, 1) for members in teams for person in members]
        found = job.step(mail(draw, teams) + news + callers)
    assert [members for members in found if "desk" not in members] == teams


def test_two_large_sparse_groups_are_not_cut():
    graph = nx.relabel_nodes(nx.random_partition_graph([300, 300], 0.025, 0.001, seed=0), str)
    halves = [list(map(str, half)) for half in (range(300), range(300, 600))]
    assert mostly_found(halves, find_communities(graph.edges)) == 1


def test_teams_built_one_delta_at_a_time_are_found():
    teams = [A, B, C]
    edges = sorted({(a, b) for a, b, _ in mail(random.Random(0), teams, each=12, noise=0.05)})
    random.Random(0).shuffle(edges)
    job = Job()
    for edge in edges:
        found = job.step(deltas=[(*edge, True)])
    assert found == teams


@pytest.mark.parametrize("count", [2, 12])
def test_large_dense_teams_are_found_though_no_two_people_are_close(count):
    graph = nx.relabel_nodes(nx.random_partition_graph([60] * count, 0.9, 0.01, seed=0), str)
    assert [len(members) for members in find_communities(graph.edges)] == [60] * count


def test_what_a_quiet_day_reads_does_not_grow_with_the_memory():
    teams, read = [team(f"t{t:02}-", 10) for t in range(20)], {}
    for memory in (84, 252):
        draw, job = random.Random(0), Job(memory=memory)
        for day in range(280):
            if day == 260:
                before = job.operator.contacts_read
            job.step(mail(draw, teams, each=1, noise=0.05))
        read[memory] = (job.operator.contacts_read - before) / 20
    # A day has about 360 entries, so the shorter memory holds 30,000.
    assert 0 < read[252] <= 1.1 * read[84] < 2000
