import pytest
from pydantic import ValidationError

from coterie.config.sections.communities import CommunitySettings
from coterie.errors import UsageError
from coterie.operators.communities.oneshot import find_communities
from coterie.times import DAY
from tests.operators.communities.jobs import Job, random_steps
from tests.operators.communities.reference import PlainGraph, plain_modularity

METHODS = ("refined", "dscan", "gad")


@pytest.mark.parametrize(
    ("method", "seed"), [*(("refined", seed) for seed in range(12)), ("dscan", 0), ("dscan", 1), ("gad", 2)]
)
def test_a_restart_at_any_step_changes_nothing(method, seed):
    job, plain = Job(1 + seed % 2, method=method, patience=2), PlainGraph(1 + seed % 2)
    other = job.restarted([])
    for changes, deltas, window in random_steps(seed):
        job.step(changes, deltas)
        other.step(changes[::-1], deltas)
        assert (other.outcome, other.findings, other.stored) == (job.outcome, job.findings, job.stored)
        other = job.restarted(window)
        assert other.outcome == job.outcome
        assert not other.ledger.take_changes()

        graph = plain.update(changes, deltas)
        assert job.labelling.modularity == pytest.approx(plain_modularity(graph, job.communities))
        assert method == "dscan" or all(len(members) >= 3 for members in job.communities)


@pytest.mark.parametrize("method", METHODS)
def test_everything_is_freed_when_the_window_and_the_memory_empty(method):
    job = Job(method=method)
    assert job.step() == []
    assert job.step([("a", "b", 1), ("b", "c", 2)], [("a", "c", True)]) == [["a", "b", "c"]]
    assert job.step([("b", "a", -1), ("b", "c", -2)], [("c", "a", False), ("x", "y", False)]) == []
    assert job.labelling[2:7] == (0, 0, 0, 0, 0)
    assert not job.stored["graph.explicit"]
    assert not job.stored["communities.members"]
    if method == "refined":
        job.end += CommunitySettings().memory * DAY
        job.step()
        assert not job.stored["communities.contacts"]
        assert not job.stored["communities.table"]
    assert len(job.people) == 0


def test_an_explicit_edge_and_its_messages_are_independent():
    job, name = Job(min_messages=2), 'a","b'
    steps = [
        ([(name, "b", 1)], [], None),
        ([], [(name, "b", True), ("b", name, True)], 1),
        ([(name, "b", 2)], [(name, "b", False)], 3),
        ([(name, "b", -3)], [(name, "b", False), (name, "b", True)], 1),
        ([], [(name, "b", True), ("b", name, False)], None),
    ]
    window = []
    for changes, deltas, messages in steps:
        job.step(changes, deltas)
        window += changes
        job = job.restarted([(name, "b", sum(change for *_, change in window))])
        assert job.graph.get_edge_data(name, "b", {}).get("weight") == messages


def test_a_step_that_decides_nothing_writes_no_membership():
    job = Job()
    job.step([(a, b, 5) for a, b in ("ab", "bc", "ac", "xy", "yz", "xz")])
    assert job.written
    job.step([("a", "b", 1), ("x", "y", -1)])
    assert not {table for table, _, _ in job.written} & {"communities.members", "communities.table"}


@pytest.mark.parametrize(
    "wrong",
    [
        *({"epsilon": e} for e in (0, 1.5, -1, "nan", "best", True, [])),
        {"mu": 1},
        {"patience": 0},
        {"false_reports": 0},
    ],
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(ValidationError) as refusal:
        CommunitySettings(**wrong)
    assert [error["loc"] for error in refusal.value.errors()] == [tuple(wrong)]


def test_edge_lists():
    assert find_communities([]) == find_communities(["aa"]) == []
    assert find_communities([("a", "b", 2), "ba", "bc"]) == [["a", "b", "c"]]
    for wrong in (0, -1, 0.5, float("inf"), float("nan"), "3"):
        with pytest.raises(UsageError, match="whole number of messages"):
            find_communities([("a", "b", wrong)])
    for heavy in ([("a", "b", 2**31)], [("a", "b", 10**9)] * 3):
        with pytest.raises(UsageError, match="messages in all"):
            find_communities(heavy)
