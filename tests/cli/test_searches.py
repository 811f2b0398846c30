import json
import shlex
from collections import Counter
from pathlib import Path

import pytest

from tests.algorithms.trees.reference import GOLF_TREE
from tests.cli.running import in_process

ROOT = Path(__file__).parents[2]
GOLF_FILE = ROOT / "docs/methods/golf.csv"
PAPERS_DELAYS = "--set triples.tau_min=1h --set triples.tau_max=1d --set triples.delta=60s"


def coterie(line, *more, status=0):
    """Runs a command line, and gives its exit code, its JSON lines and its words."""
    done = in_process(*shlex.split(line), *more, status=status)
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()], done.stderr


ENRON_TOP = [(["58", "63", "146"], 176), (["63", "146", "58"], 658)]
EU_CORE_TOP = [(["912", "168", "472"], 370), (["98", "107", "707"], 564)]


@pytest.mark.parametrize(
    ("file", "least", "chains", "siblings", "top"),
    [
        ("enron.csv", 5, 643, 1615, ENRON_TOP),
        ("enron.csv", 30, 50, 237, ENRON_TOP),
        ("email-Eu-core-temporal.txt.gz", 30, 1434, 4049, EU_CORE_TOP),
    ],
)
def test_the_table_of_triples(real_data, file, least, chains, siblings, top):
    code, lines, _ = coterie(f"triples --min-count {least} {PAPERS_DELAYS}", real_data / file)
    assert code == 0
    assert Counter(line["kind"] for line in lines) == {"chain": chains, "sibling": siblings}
    for kind, (people, count) in zip(("chain", "sibling"), top, strict=True):
        first = next(line for line in lines if line["kind"] == kind)
        assert first == {"kind": kind, "people": people, "count": count}


def test_the_manuals_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/methods/trees.md").read_text(encoding="utf-8").splitlines()
    examples = [at for at, line in enumerate(page) if line.startswith("$ coterie")]
    assert examples
    for at in examples:
        shown = [json.loads(line) for line in page[at + 1 : page.index("```", at)]]
        assert coterie(page[at].removeprefix("$ coterie"))[:2] == (0, shown)


def test_the_golf_example_counts_two_waves():
    _, [found], _ = coterie(f"trees count --tree {GOLF_TREE}", GOLF_FILE)
    assert found["count"] == len(found["occurrences"]) == 2


@pytest.mark.parametrize(("flags", "score"), [("", 1), ("--crossing", 1.2)])
def test_crossing_matches_may_score_more(tmp_path, flags, score):
    log = tmp_path / "log.csv"
    log.write_text("sender,receiver,time\na,b,0\na,b,4\nb,c,5\nb,c,14\n")
    delays = "--set triples.tau_min=0 --set triples.tau_max=14s"
    heights = "0,0.2,0,0,0,0,0,0,0,0,0,0,0,0,1"
    _, lines, _ = coterie(f"triples --min-count 1 --score spline:{heights} {delays} {flags}", log)
    assert lines == [{"kind": "chain", "people": ["a", "b", "c"], "count": 2, "score": score}]


@pytest.mark.parametrize("key", ["", "--set input.privacy_key=a-long-key-for-this-test-alone-0123"])
def test_names_in_trees_are_read_as_in_logs_and_mined_trees_can_be_counted(tmp_path, key):
    log = tmp_path / "log.jsonl"
    rows = [("ana@example.org", "Doe, J", 0), ("Doe, J", "a>b", 600)]
    log.write_text("".join(json.dumps({"sender": a, "receiver": b, "time": t}) + "\n" for a, b, t in rows))
    _, [mined], _ = coterie(f"trees mine --min-count 1 {key}", log)
    assert ("Doe" in mined["tree"]) == (not key)
    for tree in ('Ana@Example.ORG>"Doe, J">"a>b"', mined["tree"]):
        assert coterie(f"trees count {key} --tree", tree, log)[1][0]["count"] == 1


def test_an_edge_without_messages_is_named():
    code, lines, words = coterie("trees count --tree A>B>Z", GOLF_FILE)
    assert (code, lines) == (0, [{"count": 0, "occurrences": []}])
    assert words.endswith("There is no message from B to Z.\n")
    assert "from A" not in words


def test_under_a_key_that_edge_is_named_by_hashes():
    words = coterie("trees count --set input.privacy_key=0123456789abcdef --tree A>Zoe", GOLF_FILE)[2]
    assert "There is no message from" in words
    assert "Zoe" not in words


def test_the_cap_is_told():
    code, lines, words = coterie("trees mine --min-count 2 --max-results 3", GOLF_FILE)
    assert (code, len(lines)) == (0, 3)
    assert "stopped at the cap of 3 results" in words


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("triples --min-count 0", "min-count must be 1 or more"),
        (f"triples --min-count {10**30}", "min-count must be at most"),
        ("triples --size 2", "size must be 3 or more"),
        ("triples --score flat", "unknown score"),
        ("triples --score step --size 4", "size must be 3"),
        ("triples --score step --min-score nan", "min-score must be 0 or more"),
        ("triples --crossing", "need a score"),
        ("triples --ordered --kind chain", "ordered is for siblings"),
        ("triples absent.csv", "absent.csv"),
        ("trees mine --min-size 6", "max-size (5) is below min-size (6)"),
        ("trees mine --max-results 0", "max-results must be 1 or more"),
        ("trees count --tree A>B>A", "bad --tree: a tree spreads from one root"),
        ("trees count --tree A>B --set input.exclude=B", "leaves 'B' out"),
        (f"trees count --tree A>{'b' * 5000}", "bad --tree: a name is longer"),
    ],
    ids=lambda text: text[:40],
)
def test_wrong_use_gets_one_line(line, cause):
    code, lines, words = coterie(line, GOLF_FILE, status=2)
    assert (code, lines, words.count("\n")) == (2, [], 1)
    assert cause in words
