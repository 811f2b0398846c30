"""Findings about people, ties, traffic and circles, in every place where a user meets them."""

import csv
import json
import re
from collections import Counter
from datetime import datetime

import pytest
from playwright.sync_api import expect

from coterie.stream.replay import replay_into
from coterie.web.server import serving
from tests.operators.hidden.harness import batch_of
from tests.operators.hidden.test_groups import TREE, spells
from tests.queries.eventful import CIRCLE, HALVES, LEAVER, NEWCOMER, date
from tests.web.browsing import browser as browser
from tests.web.browsing import find, opened, settled
from tests.web.states import fetch, settings, stored_events
from tests.web.test_commands import coterie

RATES = ["person.quiet", "person.active", "tie.grew", "tie.faded", "traffic.rose", "traffic.fell"]
TYPES = [*RATES, "circle.found", "circle.ended"]


@pytest.fixture(scope="module")
def planted(eventful_state):
    """The event of each type that tells what was planted."""
    events = stored_events(eventful_state, tuple(TYPES))
    return {one.type: one for one in events if getattr(one, "person", LEAVER) in (LEAVER, NEWCOMER)}


@pytest.fixture
def run(eventful_state, capsys):
    def output(command, *flags):
        coterie(command, "--state", eventful_state, *flags)
        return capsys.readouterr().out.splitlines()

    return output


@pytest.mark.parametrize("kind", RATES)
def test_the_messages_give_the_rates_of_the_sentence(kind, planted, run, eventful_url):
    event, shares = planted[kind], Counter()
    for one in map(json.loads, run("messages", "--seq", event.seq)):
        if one.get("tie") != "on another day":
            shares[one["time"][:10], frozenset((one["sender"], one["receiver"]))] += one["share"]
    shown = fetch(eventful_url, "/api/evidence", seq=event.seq).json
    assert (shown["is_rate"], shown["notes"]) == (True, [])
    for side, start, end in (("before", shown["start"], event.since), ("after", event.since, event.time)):
        days = (datetime.fromisoformat(end) - datetime.fromisoformat(start)).days
        contacts = sum(min(share, 1) for (day, _), share in shares.items() if start[:10] <= day < end[:10])
        assert (shown[side]["counted"], shown[side]["of"]) == (contacts, days)
        assert contacts / days == pytest.approx(getattr(event.evidence, f"rate_{side}"), rel=0.02, abs=0.05)


@pytest.mark.parametrize("kind", ["circle.found", "circle.ended"])
def test_a_circles_messages_are_its_mails_and_no_others(kind, planted, run):
    event = planted[kind]
    records = list(map(json.loads, run("messages", "--seq", event.seq)))
    mails = Counter((one["sender"], one["time"]) for one in records)
    assert list(mails.values()) == [len(CIRCLE) - 1] * event.evidence.mails
    assert {one["receiver"] for one in records} == {*CIRCLE}


def test_the_feed_has_each_and_single_people_take_two_turning_points_at_most(planted, eventful_url):
    news = fetch(eventful_url, "/api/feed", news=True).json["items"]
    assert {one["seq"] for one in news} >= {planted[kind].seq for kind in TYPES}
    timeline = fetch(eventful_url, "/api/timeline").json
    points = Counter(point["type"] for point in timeline["turning_points"])
    assert points.keys() >= {*RATES[2:], "circle.found"}
    assert points["person.quiet"] + points["person.active"] == 2
    assert Counter(timeline["counts"]) == Counter(one["type"] for one in news)


def test_the_digest_puts_people_after_teams_and_watches_each_kind(planted, run):
    def told(*flags):
        seqs = re.findall(r"\[seq (\d+)\]", "\n".join(run("digest", "--since", date(0), *flags)))
        types = {event.seq: kind for kind, event in planted.items()}
        return [types[seq] for seq in map(int, seqs) if seq in types]

    order = told()
    assert order[:2] == ["traffic.fell", "traffic.rose"]
    assert ({*order[-3:-1]}, order[-1]) == ({"person.quiet", "person.active"}, "circle.ended")
    everyone = {"traffic.rose", "traffic.fell"}
    assert {*told("--watch", LEAVER)} == {*everyone, "person.quiet"}
    # Their teams hold the leaver and members of the circle, which says nothing about them.
    assert {*told("--watch", "b5", "--watch", "a5")} == everyone
    assert {*told("--watch", "d1")} == {*everyone, "tie.grew", "tie.faded", "circle.found", "circle.ended"}
    assert "person.quiet" in told("--watch", planted["person.quiet"].community)
    assert {*told("--watch", planted["circle.found"].circle)} == {*everyone, "circle.found", "circle.ended"}


def test_the_tables_have_each(planted, run):
    rows = {
        int(row["seq"]): row for row in csv.DictReader(run("export", "--to", "csv", "--table", "findings"))
    }
    for kind in RATES:
        event, row = planted[kind], rows[planted[kind].seq]
        named = event.communities if hasattr(event, "communities") else [event.community]
        assert [name for name in (row["community"], row["other"]) if name] == named
        assert (row["change"], row["person"]) == (kind.partition(".")[2], getattr(event, "person", ""))
        assert (row["since"], float(row["rate_after"])) == (event.since, event.evidence.rate_after)
    circles = csv.DictReader(run("export", "--to", "csv", "--table", "circles"))
    assert [(row["change"], row["person"]) for row in circles] == [
        (change, person) for change in ("found", "ended") for person in CIRCLE
    ]


def test_a_group_that_comes_back_is_one_row_with_two_spells(tmp_path):
    replay_into(tmp_path, [batch_of(spells([TREE, TREE], 60))], settings())
    found, ended, again, *_ = stored_events(tmp_path, ("group.found", "group.ended"))
    with serving(settings(), tmp_path) as url:
        [row] = fetch(url, "/api/groups").json["items"]
        assert (row["spells"][0], row["spells"][1][0]) == ([found.time, ended.time], again.time)
        assert [fetch(url, "/api/groups", at=one.time).json["total"] for one in (found, ended, again)] == [
            1,
            0,
            1,
        ]
        points = fetch(url, "/api/timeline").json["turning_points"]
        assert [point["seq"] for point in points if point["group"]] == [found.seq]
        assert fetch(url, "/api/timeline", start=ended.time, end=ended.time).json["groups"] == []


@pytest.mark.parametrize("offline", [False, True])
def test_an_analyst_follows_each_on_the_page(browser, eventful_url, run, tmp_path, offline):
    if offline:
        run("report", "--out", tmp_path / "report.html")
    with opened(browser, (tmp_path / "report.html").as_uri() if offline else eventful_url) as page:
        settled(page)
        panel, feed = page.locator("#panel"), page.locator("#feed")
        panel.locator("li").filter(has_text="Traffic rose").get_by_role("link", name="Messages").click()
        expect(page.locator("#finding dl")).to_contain_text("contacts a day")

        expect(feed).to_contain_text("The tie between")
        expect(feed).not_to_contain_text("went quiet")
        page.get_by_role("button", name="Quiet and active").click()
        feed.locator("li").filter(has_text=f"{LEAVER} went quiet").get_by_role(
            "link", name="Messages"
        ).click()
        expect(page.locator("#carriers")).to_contain_text("on a day that they wrote")
        expect(panel.locator(".spells")).to_contain_text("went quiet")

        # The comparison ends at the chosen step, which the finding has moved to its own date.
        page.get_by_role("button", name="Latest").click()
        for kind in ("rose", "grew", "circle_found", "quiet"):
            expect(page.locator(f"#diff .{kind} li").first).to_be_attached()

        find(page, CIRCLE[-1])
        expect(panel.locator(".shares li")).not_to_have_count(0)
        panel.locator("a.circle").click()
        expect(page.locator("#circles a[aria-current=true]")).to_contain_text("6 people")
        expect(page.locator("#group .parts a.person")).to_have_text(CIRCLE)
        page.locator("#group").get_by_role("link", name="Messages").first.click()
        expect(page.locator("#messages")).to_contain_text("to the circle")

        page.locator("#group .parts a.community").first.click()
        page.get_by_role("button", name="Latest").click()
        expect(panel.locator(".subteams li")).to_have_count(2)
        halves = [part.locator("a").all_text_contents() for part in panel.locator(".subteams li").all()]
        assert sorted(halves) == sorted(map(sorted, HALVES))


def test_enrons_turning_points_of_2001_show_the_autumn(enron_state):
    with serving(settings(), enron_state) as url:
        points = fetch(url, "/api/timeline", start="2001-01-01", end="2001-12-31").json["turning_points"]
    autumn = [point["type"] for point in points if "2001-08-15" <= point["time"] < "2001-12-22"]
    assert "traffic.rose" in autumn
    assert len(autumn) >= 3


def test_no_two_of_enrons_communities_have_one_label(enron_state):
    with serving(settings(), enron_state) as url:
        tags = fetch(url, "/api/timeline", start="2001-01-01", end="2001-12-31").json["tags"]
    assert len({tag["label"] for tag in tags.values()}) == len(tags) > 8
