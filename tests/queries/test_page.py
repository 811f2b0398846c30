"""Each question on the live page, in the report and in a notebook's frame, with a hostile staff list."""

import csv
import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import coterie
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into
from coterie.times import DAY
from coterie.web.server import serving
from tests.queries.company import BROKER, BUSY, GIVEN, LAW, NEW, START, date, mail, write_staff
from tests.web.browsing import browser as browser
from tests.web.browsing import find, opened, settled
from tests.web.states import FORMULA, MARKUP, settings
from tests.web.test_commands import coterie as run


@pytest.fixture(params=["live", "report"])
def show(request, tmp_path, company):
    """Gives the address of a state's page."""

    def address(state):
        if request.param == "report":
            run("report", "--state", state, "--people", company.staff, "--out", tmp_path / "report.html")
            return (tmp_path / "report.html").as_uri()
        return servers.enter_context(serving(company.settings, state))

    with ExitStack() as servers:
        yield address


def test_an_analyst_asks_each_question(browser, company, show):
    with opened(browser, show(company.state)) as page:
        panel = page.locator("#panel")
        for label in ("Trading, 7 of 9", GIVEN):
            expect(page.locator("#communities")).to_contain_text(label)
        expect(page.locator("#advice")).to_be_hidden()
        expect(page.locator("#brief")).to_contain_text(MARKUP)
        expect(page.locator("#departments .mismatches")).to_contain_text(f"{FORMULA} of {LAW} is in")
        expect(page.locator("#feed li")).to_have_count(2)
        for news in (f"Zoë Lab-7 moved from {GIVEN}", "The tie between"):
            expect(page.locator("#feed li").filter(has_text=news)).to_have_count(1)

        expect(page.locator("#traffic td.within")).to_have_count(3)
        page.get_by_role("button", name="Departments").click()
        expect(page.locator("#traffic th[scope=row]").filter(has_text="Research")).to_have_count(1)

        expect(page.locator("#diff .grew li")).to_have_count(1)
        expect(page.locator("#diff .moved")).to_contain_text("Zoë Lab-7")
        page.locator("#to").fill(date(50))
        expect(page.locator("#diff")).to_contain_text("Nothing changed")

        expect(page.locator("#unusual li")).to_have_text(["Thu 30 Jan 20250 messages, usually 122"])
        page.locator("#brokers li a.person").first.click()
        expect(panel.locator("h2")).to_have_text(MARKUP)
        expect(panel.locator(".about")).to_have_text(f"{BROKER} · Trading · <i>Site</i>: {MARKUP}")
        find(page, "Zoë Lab-2")
        expect(page.locator("#activity-title")).to_have_text("Activity of Zoë Lab-2")
        expect(page.locator("#unusual li").first).to_contain_text("Wed 19 Feb 2025")
        panel.locator(".standing .community").click()
        expect(page.locator("#activity-note")).to_contain_text("of its 7 members")
        expect(page.locator("#activity .unusual.quiet")).to_have_count(1)

        find(page, "Zoë Lab-7")
        expect(panel.locator(".grounds")).to_contain_text(
            "of their contacts with the two are with the new one"
        )
        find(page, "Zoë Law-1")
        expect(panel.locator(".successors")).to_contain_text(f"{NEW} appeared on 3 Mar 2025")
        assert page.locator("main i, #communities b, #feed b").count() == 0


def test_a_person_is_found_surname_first_and_an_entry_by_any_name_that_it_prints(browser, company, show):
    with opened(browser, show(company.state)) as page:
        page.get_by_label("Find a person").fill("lab-2, Zoe")
        expect(page.get_by_role("listbox").get_by_role("option")).to_have_text([f"Zoë Lab-2 ({BUSY})"])
        entry = page.locator("#feed li").filter(has_text="moved from")
        expect(entry).to_have_count(1)
        printed = entry.locator("a.mention bdi").all_text_contents()
        assert len(printed) == 3
        for text in ("nobody", *printed, "Lab-7, Zoë"):
            page.get_by_label("Filter the changes").fill(text)
            settled(page)
            expect(entry).to_have_count(int(text != "nobody"))


def test_a_finding_leads_to_its_correspondents_and_messages(browser, company, show):
    with opened(browser, show(company.state)) as page:
        page.locator("#panel li").filter(has_text="moved from").get_by_role("link", name="Messages").click()
        expect(page.locator("#finding")).to_be_in_viewport()
        expect(page.locator("#panel h2")).to_have_text("Zoë Lab-7")
        day = page.locator("#finding .when").text_content()
        expect(page.locator("#graph-title")).to_contain_text(day)
        expect(page.locator("#finding .since")).to_contain_text("since 17 Mar 2025")
        expect(page.locator("#finding")).to_contain_text("A contact is two people's mail on one day")
        expect(page.locator("#finding dl")).to_contain_text(re.compile(r"100% \((\d+) of \1 contacts\)"))
        assert page.locator("#finding .day").count() > 40

        carrier = page.locator("#carriers tr").filter(has_text=FORMULA)
        count = carrier.get_by_role("link").last
        count.click()
        rows = page.locator("#messages tr:has(td)")
        expect(rows).to_have_count(int(count.text_content()))
        expect(rows.first).to_contain_text(FORMULA)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        table = list(csv.DictReader(download.value.path().read_text("utf-8").splitlines()))
        assert len(table) == rows.count()
        assert {row[f"{end}_name"] for row in table for end in ("sender", "receiver")} == {
            "Zoë Lab-7",
            f"'{FORMULA}",
        }

        page.get_by_role("button", name="All pairs").click()
        page.get_by_role("button", name="Before").click()
        expect(rows).to_have_count(50)
        page.locator("#messages").get_by_role("button", name="Show more").click()
        expect(rows).to_have_count(100)


def test_a_cell_of_the_matrix_lists_its_pairs(browser, company, show):
    with opened(browser, show(company.state)) as page:
        cell = page.locator("#traffic tr").nth(1).get_by_role("button").nth(1)
        cell.click()
        expect(page.locator("#pairs")).to_contain_text(f"wrote the {cell.text_content()} messages between")
        pairs = page.locator("#pairs li")
        assert all(text.startswith(f"{MARKUP} and Zoë") for text in pairs.all_text_contents())
        counts = [int(text.split()[0]) for text in pairs.locator(".note").all_text_contents()]
        assert (sum(counts), counts) == (int(cell.text_content()), sorted(counts, reverse=True))
        if page.url.startswith("http"):
            pairs.first.locator(".onward").click()
            expect(page.locator("#messages tr:has(td)")).to_have_count(counts[0])


def test_the_page_advises_on_the_window_and_opens_on_a_busy_one(browser, tmp_path, show):
    two_days = mail().take(mail().time < START + 2 * DAY)
    replay_into(tmp_path / "state", [two_days, Batch.of([("a", "b", START + 40 * DAY)])], settings())
    with opened(browser, show(tmp_path / "state")) as page:
        expect(page.locator("#advice")).to_contain_text("Try --window")
        expect(page.locator("#advice")).to_contain_text("nearly empty, with 2 people")
        expect(page.locator("#graph .node")).to_have_count(24)
        page.get_by_role("button", name="Latest").click()
        expect(page.locator("#graph .node")).to_have_count(2)


def test_the_live_page_draws_any_period_and_follows_the_staff_list(browser, company, tmp_path):
    staff = write_staff(tmp_path / "staff.csv")
    with serving(settings(**{"input.people": staff}), company.state) as url, opened(browser, url) as page:
        expect(page.locator("#diff .moved")).to_be_visible()
        page.locator("#from").fill(date(10))
        page.locator("#to").fill(date(33))
        page.get_by_role("button", name="Draw this period").click()
        expect(page.locator("#span")).to_contain_text("16 Jan 2025 to 8 Feb 2025")
        expect(page.locator("#graph-title")).to_contain_text("8 Feb 2025")
        staff.write_text(staff.read_text("utf-8").replace("Trading", "Markets"), "utf-8")
        expect(page.locator("#communities")).to_contain_text("Markets, 7 of 8")


def test_the_page_works_inside_a_notebooks_frame(browser, company, tmp_path):
    with coterie.analyze(company.log, {"input.people": company.staff}) as analysis:
        (tmp_path / "notebook.html").write_text(f'<meta charset="utf-8">{analysis._repr_html_()}', "utf-8")
    with opened(browser, (tmp_path / "notebook.html").as_uri()) as page:
        frame = page.frame_locator("iframe")
        frame.locator("#brief a.person").first.click()
        expect(frame.locator("#panel h2")).to_have_text(MARKUP)
