import random
from itertools import pairwise, permutations

import pytest

from coterie.algorithms.trees.delay_scores import delay_score
from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.waves import Delays
from coterie.config.searches import TreeSearch, TripleSearch
from coterie.config.sections.hidden import TripleSettings
from coterie.operators.hidden.searches import Triple, count_tree, find_triples, mine_trees
from coterie.state.batch import ADD, NO_RECORDS, Batch
from coterie.times import MINUTE, parse_time
from tests.algorithms.trees.reference import (
    GOLF,
    GOLF_TREE,
    all_trees,
    is_row,
    is_wave,
    most_disjoint,
    random_delays,
    random_rows,
    settings_of,
    time_lists,
)

GOLF_BATCH = Batch.of((sender, receiver, minute * MINUTE) for sender, receiver, minute in GOLF)


def brute_count(edges, lists, delays):
    parent = Tree(edges).parent
    return most_disjoint(
        [lists.get(edge, []) for edge in edges], lambda times: is_wave(parent, times, delays)
    )


def mailing_list(receivers):
    return [("list", f"p{number:02}", day * 10**12) for number in range(receivers) for day in range(5)]


def test_the_golf_example_has_two_waves():
    found = count_tree(GOLF_BATCH, TripleSettings(), Tree.parse(GOLF_TREE))
    assert found.count == 2
    minutes = [[parse_time(time) // MINUTE for time in wave] for wave in found.occurrences]
    assert minutes == [[6, 0, 20, 20, 5, 13, 13], [12, 15, 25, 25, 22, 31, 31]]


def test_the_miner_finds_the_golfers_tree():
    found = mine_trees(GOLF_BATCH, TripleSettings(), TreeSearch(min_count=2, min_size=8, max_size=10**9))
    assert [(tree.tree, tree.count) for tree in found.results] == [(GOLF_TREE, 2)]
    assert found.stopped is None


def test_the_miner_agrees_with_plain_enumeration():
    sizes = set()
    for seed in range(60):
        rng = random.Random(seed)
        rows = random_rows(rng, "edcba", rng.randint(10, 60), 14)
        delays, least, lists = random_delays(rng), rng.randint(1, 3), time_lists(rows)
        busy = [pair for pair, times in lists.items() if len(times) >= least]
        expected = [
            (edges, count)
            for size in range(2, 6)
            for edges in all_trees(busy, size)
            if (count := brute_count(edges, lists, delays)) >= least
        ]
        found = mine_trees(Batch.of(rows), settings_of(delays), TreeSearch(min_count=least, min_size=2))
        assert sorted((tuple(sorted(tree.edges)), tree.count) for tree in found.results) == sorted(expected)
        assert all(Tree.parse(tree.tree).edges == tree.edges for tree in found.results)
        sizes |= {tree.size for tree in found.results}
    assert sizes == {2, 3, 4, 5}


def test_a_frequent_tree_is_found_though_none_of_its_parts_is_frequent():
    waves = [(0, 0, 2), (0, 2, 0), (2, 0, 0)]
    rows = [
        ("a", receiver, 100 * number + time)
        for number, wave in enumerate(waves)
        for receiver, time in zip("bcd", wave, strict=True)
    ]
    found = mine_trees(Batch.of(rows), settings_of(Delays(1, 2, 1)), TreeSearch(min_count=3))
    assert [tree.tree for tree in found.results] == ["a>b,a>c,a>d"]


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("size", [3, 4, 5])
def test_chains_and_siblings_agree_with_plain_enumeration(size, ordered):
    kinds = set()
    for seed in range(25):
        rng = random.Random(seed)
        rows = random_rows(rng, ["9", "10", "a", "B", "é"], 70, 14)
        delays, least, lists = random_delays(rng), rng.randint(1, 2), time_lists(rows)
        expected = []
        for root, *rest in permutations({row[0] for row in rows}, size):
            people, star = [root, *rest], tuple((root, receiver) for receiver in rest)
            expected.append(Triple("chain", people, brute_count(tuple(pairwise(people)), lists, delays)))
            if ordered and rest[0] < rest[-1]:
                times = [lists.get(edge, []) for edge in star]
                count = most_disjoint(times, lambda row, delta=delays.delta: is_row(row, delta))
                expected.append(Triple("sibling", people, count))
            elif not ordered and rest == sorted(rest):
                expected.append(Triple("sibling", people, brute_count(star, lists, delays)))
        expected.sort(key=lambda triple: (-triple.count, triple.kind, triple.people))
        search = TripleSearch(min_count=least, size=size, ordered=ordered)
        found = find_triples(Batch.of(rows), settings_of(delays), search).results
        assert found == [triple for triple in expected if triple.count >= least]
        kinds |= {triple.kind for triple in found}
    assert kinds == {"chain", "sibling"}


def test_a_chain_of_a_hundred_people():
    people = [f"p{number}" for number in range(100)]
    batch = Batch.of((*edge, place * MINUTE) for place, edge in enumerate(pairwise(people)))
    found = find_triples(batch, TripleSettings(), TripleSearch(min_count=1, size=100))
    assert found.results == [Triple("chain", people, 1)]


def test_scores_rank_and_filter_triples():
    batch = Batch.of([("a", "b", 0), ("b", "c", 2), ("b", "d", 6), ("b", "e", 10)])
    search = TripleSearch(min_count=1, score=delay_score("linear-down"), min_score=0.2)
    assert find_triples(batch, settings_of(Delays(2, 10, 5)), search).results == [
        Triple("chain", ["a", "b", "c"], 1, 1.0),
        Triple("chain", ["a", "b", "d"], 1, 0.5),
        Triple("sibling", ["b", "c", "d"], 1, 0.2),
        Triple("sibling", ["b", "d", "e"], 1, 0.2),
    ]


def test_the_cap_on_results_is_told_only_when_something_is_missing():
    rows = mailing_list(6)
    whole = mine_trees(Batch.of(rows), TripleSettings(), TreeSearch(min_count=5, max_results=15 + 20 + 15))
    assert (len(whole.results), whole.stopped) == (50, None)
    cut = mine_trees(Batch.of(rows), TripleSettings(), TreeSearch(min_count=5, max_results=20))
    assert cut.results == whole.results[:20]
    assert "cap of 20 results, so the list is incomplete from trees of 4 people on" in cut.stopped
    assert mine_trees(Batch.of(rows[::-1]), TripleSettings(), TreeSearch(min_count=5, max_results=20)) == cut


def test_a_search_that_finds_nothing_still_ends():
    rows = [*mailing_list(40), *(("x", "y", time) for time in range(5))]
    found = mine_trees(
        Batch.of(rows), TripleSettings(), TreeSearch(min_count=5, min_size=42, max_size=42, max_tries=2000)
    )
    assert found.results == []
    assert "2,000 candidates" in found.stopped


def test_triples_are_never_capped_but_larger_shapes_are():
    batch = Batch.of(mailing_list(6))
    triples = find_triples(batch, TripleSettings(), TripleSearch(min_count=5, max_results=2, max_tries=2))
    assert (len(triples.results), triples.stopped) == (15, None)
    assert (
        "from siblings on"
        in find_triples(batch, TripleSettings(), TripleSearch(min_count=5, size=4, max_results=2)).stopped
    )


@pytest.mark.parametrize(
    "batch", [NO_RECORDS, Batch.of([("a", "a", 0)]), Batch.of([("a", "b", 0, ADD), ("a", "c", 0, ADD)])]
)
def test_logs_without_messages_hold_nothing(batch):
    assert count_tree(batch, TripleSettings(), Tree.parse("a>b,a>c")).occurrences == []
    assert find_triples(batch, TripleSettings(), TripleSearch(min_count=1)).results == []
    assert mine_trees(batch, TripleSettings(), TreeSearch(min_count=1, min_size=2)).results == []
