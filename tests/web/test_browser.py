"""The live page and the report in headless Chromium."""

import math
import re
from itertools import combinations

from playwright.sync_api import expect

from coterie.formats import encode_records
from coterie.queries.naming.palette import color_of
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into
from coterie.times import DAY
from coterie.web import report
from coterie.web.page import render_page
from coterie.web.report import write_report
from coterie.web.server import serving
from tests.connectors.files.office import Office
from tests.web.browsing import browser as browser
from tests.web.browsing import find, opened
from tests.web.states import LONER, MARKUP, settings


def test_an_analyst_finds_a_person_and_opens_their_group(browser, address):
    with opened(browser, address) as page:
        panel = page.locator("#panel")
        expect(panel).to_contain_text("broke away")
        assert page.locator("#alluvial .band").count() >= 10

        find(page, "onerror")
        expect(panel.locator("h2")).to_have_text(MARKUP)
        expect(panel.locator(".standing .community")).to_be_visible()
        expect(page.locator("#alluvial .trail[d^=M]")).to_be_attached()

        panel.locator("a.group").click()
        expect(page.locator("#group .tree .node")).to_have_count(6)
        expect(page.locator("#group .wave")).to_have_count(35)
        page.locator("#group .tree .node").first.hover()
        expect(page.locator("#tip")).to_contain_text(MARKUP)

        panel.locator(".standing .community").click()
        expect(panel.locator("div.names")).to_contain_text(MARKUP)
        expect(page.locator("#graph-title")).to_contain_text("Inside")
        page.go_back()
        expect(panel.locator("h2")).to_have_text(MARKUP)

        find(page, LONER)
        expect(panel).to_contain_text("fewer than 3 people")
        expect(page.locator("#graph .outlier")).to_have_count(2)
        page.get_by_label("Step", exact=True).fill("0")
        expect(panel).to_contain_text("nothing in the window")

        page.get_by_role("button", name="Hidden groups").click()
        page.get_by_label("Filter the changes").fill("found: ")
        expect(page.locator("#feed li")).to_have_count(1)
        expect(page.locator("#feed li")).to_contain_text(MARKUP)


def test_a_phone_needs_no_sideways_scrolling(browser, report_address):
    with opened(browser, report_address, viewport={"width": 380, "height": 800}) as page:
        find(page, "onerror")
        expect(page.locator("#panel h2")).to_have_text(MARKUP)
        assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_the_live_page_follows_a_job_from_its_first_record_behind_a_token(browser, tmp_path):
    token = "a-token-for-tests-only"
    replay_into(tmp_path, [], settings())
    with (
        serving(settings(**{"http.token": token}), tmp_path) as url,
        opened(browser, url, http_credentials={"username": "analyst", "password": token}) as page,
    ):
        expect(page.locator("#notice")).to_contain_text("No window has closed yet")
        replay_into(tmp_path, [Batch.of([("a", "b", 0)])], settings())
        expect(page.locator("#graph .node")).to_have_count(2)
        replay_into(tmp_path, [Batch.of([("a", "c", DAY), ("b", "c", DAY)])], settings())
        expect(page.locator("#alluvial .band")).to_have_count(1)


def teams(day, *members):
    return [(a, b, (20_000 + day) * DAY) for team in members for a, b in combinations(team, 2)]


def test_the_page_of_a_real_process_follows_its_log(browser, tmp_path):
    def write(rows):
        with office.log.path.open("ab") as log:
            log.writelines(record + b"\n" for record in encode_records(Batch.of(rows)))

    office, first, second = Office(tmp_path), [MARKUP, *"abc"], "wxyz"
    write(teams(0, first) + teams(2, first))
    with office.start("--out", office.out) as job:
        try:
            url = next(found[0] for line in job.stderr if (found := re.search(r"http://\S+", line.decode())))
            with opened(browser, url) as page:
                expect(page.locator("#graph .node")).to_have_count(4)
                write(teams(3, first, second) + teams(6, first))
                expect(page.locator("#alluvial .band")).to_have_count(2)
                find(page, "onerror")
                expect(page.locator("#panel h2")).to_have_text(MARKUP)
                page.locator("#panel .standing .community").click()
                expect(page.locator("#panel div.names")).to_contain_text(MARKUP)
        finally:
            job.terminate()
        assert job.wait(60) == 0


def test_bands_of_one_time_do_not_look_alike_and_each_has_one_colour(browser, tmp_path):
    # The two largest are 21 ids apart, which gives almost the same colour.
    sizes = [9, *[3] * 20, 8]
    members = [[f"p{team:02}.{member}" for member in range(size)] for team, size in enumerate(sizes)]
    days = [row for day in range(len(members)) for row in teams(day, *members[: day + 1])]
    replay_into(tmp_path / "state", [Batch.of(days)], settings(**{"communities.method": "dscan"}))
    write_report(tmp_path / "state", tmp_path / "report.html")
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("#alluvial .band")).to_have_count(18)
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        fills = "nodes => nodes.map(node => node.getAttribute('fill'))"
        bands = page.locator("#alluvial .band [fill], #alluvial .band[fill]").evaluate_all(fills)
        lab = page.evaluate("colors => colors.map(c => d3.lab(c)).map(c => [c.l, c.a, c.b])", bands)
        assert len(bands) == 18
        assert min(math.dist(*pair) for pair in combinations(lab, 2)) >= 15
        assert color_of("c1") in bands
        assert color_of("c22") not in bands
        assert {*bands} <= {*page.locator("#graph [fill]").evaluate_all(fills)}


def test_a_report_without_room_says_what_it_leaves_out(browser, story_state, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_BYTES", dict.fromkeys(report._BYTES, 2000))
    write_report(story_state, tmp_path / "small.html")
    assert (tmp_path / "small.html").stat().st_size < len(render_page()) + 100_000
    with opened(browser, (tmp_path / "small.html").as_uri()) as page:
        for words in ("the graph at 1 of 2", "people", "communities", "events", "coterie serve"):
            expect(page.locator("footer")).to_contain_text(words)
        page.get_by_label("Find a person").fill(LONER)
        expect(page.locator("#matches")).to_contain_text("This report holds")
