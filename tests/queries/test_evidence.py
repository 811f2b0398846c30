"""Each finding's evidence, worked out again in plain Python from what `coterie messages` prints."""

import json
from collections import Counter, defaultdict

import numpy as np
import pytest

from coterie.algorithms.trees.notation import Tree
from coterie.algorithms.trees.waves import Delays, tree_mine
from coterie.algorithms.triples.matching import match_count
from coterie.config.settings import Settings
from coterie.queries.stored.state_reader import StateReader
from coterie.times import DAY, format_time, parse_time
from tests.web.conftest import story as story
from tests.web.conftest import story_state as story_state
from tests.web.states import ask, stored_events, whole_log_state
from tests.web.test_commands import coterie

TRIPLES = Settings().triples
DELAYS = Delays(TRIPLES.tau_min, TRIPLES.tau_max, TRIPLES.delta)
COUNTED = (None, "new community", "across the parts", "within a community")
OF_THE_WHOLE_LOG = ("community.born", "community.died", "traffic.fell")
# Every finding of each log is checked. These kinds must be among them, so that none goes untested.
KINDS = {
    "story": {"community.born", "community.died", "community.split", "community.merged", "person.moved"},
    "enron.csv": {"person.moved"},
    "email-Eu-core-temporal.txt.gz": {"person.moved", "traffic.fell"},
}


@pytest.fixture(scope="module", params=list(KINDS))
def log(request):
    return request.param


@pytest.fixture(scope="module")
def state(log, request, tmp_path_factory):
    if log == "story":
        return request.getfixturevalue("story_state")
    return whole_log_state(request.getfixturevalue("real_data") / log, tmp_path_factory.mktemp("state"))


@pytest.fixture
def printed(state, capsys):
    def records(*flags):
        coterie("messages", "--state", state, *flags)
        return list(map(json.loads, capsys.readouterr().out.splitlines()))

    return records


def contacts(records):
    """By day and pair, who have one contact a day at most."""
    found = Counter()
    for one in records:
        found[parse_time(one["time"]) // DAY, frozenset((one["sender"], one["receiver"]))] += one["share"]
    return {key: min(shares, 1) for key, shares in found.items() if shares}


def without_one_offs(everyone):
    """By day, the contacts of people with more than two in the 84 days until then, or in the first week."""
    by_day, each, totals = defaultdict(dict), Counter(), {}
    for (day, pair), contact in everyone.items():
        by_day[day][pair] = contact
    first = min(by_day)
    for day in range(first, max(by_day) + 1):
        for sign, pairs in ((1, by_day[day]), (-1, by_day[day - 84])):
            for pair, contact in pairs.items():
                each.update(dict.fromkeys(pair, sign * contact))
        least = 2 * (day - first >= 7)
        totals[day] = sum(share for pair, share in by_day[day].items() if min(map(each.get, pair)) > least)
    return totals


def recomputed(event, records, days, whole_log):
    since = parse_time(event.since) // DAY
    counted, every = contacts(one for one in records if one.get("tie") in COUNTED), contacts(records)
    shares, pairs, others = [], [], []
    for side in (range(days.start, since), range(since, days.stop)):
        of = sum(contact for (day, _), contact in every.items() if day in side)
        if event.type in OF_THE_WHOLE_LOG:
            inside = Counter()
            for (day, _), contact in counted.items():
                inside[day] += contact
            of = sum(max(whole_log.get(day, 0), inside[day]) for day in side)
        shares.append(sum(contact for (day, _), contact in counted.items() if day in side) / of)
        pairs.append({pair for day, pair in counted if day in side})
        others.append({pair for day, pair in every.keys() - counted.keys() if day in side})
    before, after = pairs
    if event.type == "person.moved":
        changed, unchanged = after, others[1]
    else:
        changed = after - before if event.type in ("community.born", "community.merged") else before - after
        unchanged = before & after
    return (*shares, of, len(changed), len(unchanged))


def test_the_messages_give_each_changes_evidence(log, state, printed):
    findings = [event for event in stored_events(state) if getattr(event, "evidence", None)]
    assert {event.type for event in findings} >= KINDS[log]
    whole_log, exact = without_one_offs(contacts(printed("--from", "1900-01-01"))), 0
    with StateReader(state).reading() as stored:
        for event in findings:
            shown, told = ask(stored, "/api/evidence", seq=event.seq), event.evidence
            days = range(parse_time(shown["start"]) // DAY, parse_time(event.time) // DAY)
            before, after, of, changed, unchanged = recomputed(
                event, printed("--seq", event.seq), days, whole_log
            )
            drawn = [shown[side]["counted"] / shown[side]["of"] for side in ("before", "after")]
            assert (drawn, shown["after"]["of"], shown["notes"]) == (
                pytest.approx([before, after]),
                of,
                [],
            ), event
            assert of == pytest.approx(told.contacts, abs=0.051, rel=0.05), event
            # Events do not say who the review's teams held outside the window, so a pair or two may differ.
            shares = pytest.approx([told.before, told.after], abs=0.05 * max(told.before, told.after))
            assert [before, after] == shares, event
            assert (
                abs(changed - told.correspondents) + abs(unchanged - told.unchanged) <= 2 + changed // 50
            ), event
            is_exact = [round(before, 6), round(after, 6), round(of, 1), changed, unchanged] == [
                told.before,
                told.after,
                told.contacts,
                told.correspondents,
                told.unchanged,
            ]
            exact += is_exact
    assert exact >= 0.75 * len(findings)


def times_of(records, pair):
    return np.array([parse_time(one["time"]) for one in records if (one["sender"], one["receiver"]) == pair])


def test_the_messages_give_each_groups_waves(log, state, printed):
    groups = stored_events(state, ("group.found", "group.changed"))
    assert groups or log == "enron.csv"
    for event in groups:
        records = printed("--seq", event.seq)
        waves = tree_mine(
            Tree(tuple(event.edges)).parent, [times_of(records, pair) for pair in event.edges], DELAYS
        )
        assert len(waves) == (event.horizon.count if event.horizon else event.waves)
        assert [
            list(map(format_time, wave)) for wave in waves[-len(event.examples) :].tolist()
        ] == event.examples
        assert sum(one["tie"] == "in a wave" for one in records) == waves.size


def test_the_messages_give_a_chains_count_and_a_patterns_wave(log, state, printed):
    chains = [event for event in stored_events(state, "triple.significant") if event.kind == "chain"]
    assert chains or log == "enron.csv"
    for event in chains[:4]:
        (a, b, c), records = event.people, printed("--seq", event.seq)
        count = match_count(times_of(records, (a, b)), times_of(records, (b, c)), *DELAYS[:2])
        assert count == (event.horizon.count if event.horizon else event.count)
    for event in stored_events(state, "pattern")[:1]:
        assert {one["time"] for one in printed("--seq", event.seq)} == {*event.times}
