"""The page's main path at a phone's width, on a job fed by Kafka, and in Firefox. `make browsers` runs it."""

import csv
import re

from playwright.sync_api import expect

from coterie.times import SECOND
from coterie.web.report import write_report
from coterie.web.server import serving
from tests.connectors.kafka.fixtures import broker as broker
from tests.connectors.kafka.fixtures import site as site
from tests.connectors.kafka.site import eventually
from tests.queries.company import MOVER, mail
from tests.queries.conftest import company as company
from tests.web.browsing import browser as browser
from tests.web.browsing import find, opened, settled
from tests.web.firefox import firefox

PHONE = {"width": 380, "height": 740}


def from_a_turning_point_to_its_messages(page):
    settled(page)
    width = page.evaluate("document.documentElement.clientWidth")
    expect(page.locator("#alluvial .band")).to_have_count(3)
    page.locator("#panel").get_by_role("link", name="Messages").click()
    expect(page.locator("#finding .sentence")).to_be_in_viewport()
    expect(page.locator("#finding .since")).to_contain_text("since 17 Mar 2025")
    count = page.locator("#carriers .onward").nth(1)
    count.click()
    rows = page.locator("#messages tr:has(td)")
    expect(rows).to_have_count(int(count.text_content()))
    expect(rows.first).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == width
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    table = list(csv.DictReader(download.value.path().read_text("utf-8").splitlines()))
    assert len(table) >= rows.count()
    assert all(MOVER in (row["sender"], row["receiver"]) for row in table)

    for _ in range(2):
        page.evaluate("history.back()")
        settled(page)
    expect(page.locator("#panel h2")).to_have_text("Turning points")
    find(page, "trade3")
    expect(page.locator("#panel .contacts li")).to_have_count(6)
    expect(page.locator("#graph .ring")).to_be_attached()


def test_on_a_phone(browser, company, tmp_path):
    write_report(company.state, tmp_path / "report.html")
    with serving(company.settings, company.state) as url:
        for address in (url, (tmp_path / "report.html").as_uri()):
            with opened(browser, address, viewport=PHONE) as page:
                from_a_turning_point_to_its_messages(page)


def test_on_a_job_fed_by_kafka(browser, site):
    del site.overrides["window.size"]
    site.create(site.input)
    job = site.start("run")
    url = next(found[0] for line in job.stderr if (found := re.search(r"http://\S+", line)))
    site.send([b"no record"])
    site.ship([(sender, receiver, time // SECOND) for sender, receiver, time, _ in mail().rows()])
    with opened(browser, url) as page:
        expect(page.locator("#health summary")).to_have_text(
            re.compile(r"up to 25 Apr 2025.* no lag · 1 set aside")
        )
        page.locator("#health summary").click()
        expect(page.locator("#health dl")).to_contain_text(f"{site.input}:0")
        page.locator("#health summary").click()
        expect(page.locator("#graph-title")).to_contain_text("25 Apr 2025")
        from_a_turning_point_to_its_messages(page)


def test_in_firefox(company, tmp_path):
    write_report(company.state, tmp_path / "report.html")
    with serving(company.settings, company.state) as url, firefox(tmp_path) as page:
        for address in (url, (tmp_path / "report.html").as_uri()):
            page.call("Navigate", url=address)
            page.click("#panel .onward")
            assert len(page.texts("#alluvial .band")) == 3
            assert page.texts("#finding .since") == ["since 17 Mar 2025"]
            top = page.evaluate("document.querySelector('#finding').getBoundingClientRect().top")
            assert 0 < top < 200
            count = "#carriers tr:nth-child(2) td:last-child a"
            page.click(count)
            rows = len(page.texts("#messages tr:has(td)"))
            assert [str(rows)] == page.texts(count)
            page.click("#messages a[download]")
            saved = page.downloads / "messages.csv"
            assert (
                eventually(lambda saved=saved: saved.exists() and saved.read_text("utf-8")).count(MOVER)
                >= rows
            )
            saved.unlink()

            for _ in range(2):
                page.call("Back")
            page.settle()
            assert page.texts("#panel h2") == ["Turning points"]
            page.type("#search", "trade3")
            eventually(lambda: len(page.texts("#matches [role=option]")) == 1)
            page.click("#matches [role=option]")
            assert len(page.texts("#panel .contacts li")) == 6
            assert len(page.texts("#graph .ring")) == 1
