"""Getting about in a real browser: Back, shared links, dates, searches, and keeping one's place."""

from datetime import datetime

from playwright.sync_api import expect

from coterie.stream.replay import replay_into
from coterie.times import DAY, format_time
from coterie.web import report
from coterie.web.server import serving
from tests.web.browsing import browser as browser
from tests.web.browsing import find, opened, settled, top_of
from tests.web.states import ask, churn, settings


def date(story, day):
    return format_time(story.start + day * DAY)[:10]


def in_words(time):
    day = datetime.fromisoformat(time)
    return f"{day.day} {day:%b %Y}"


def type_date(field, text):
    """Key by key, so that the field passes through other valid dates as it does under a person's hands."""
    year, month, day = text.split("-")
    field.focus()
    field.page.keyboard.type(month + day + year)


def test_back_undoes_typed_dates_a_turning_point_a_drag_and_a_filter(browser, url, story):
    with opened(browser, url, "#kind=Moves", locale="en-US") as page:
        settled(page)
        start, title, compared = page.url, page.locator("#graph-title"), page.locator("#diff > .note").first
        before = [title.text_content(), compared.text_content(), page.locator("#to").input_value()]

        def go_back():
            assert page.url != start
            page.go_back()
            assert page.url == start
            expect(title).to_have_text(before[0])
            expect(compared).to_have_text(before[1])
            expect(page.locator("#to")).to_have_value(before[2])

        type_date(page.locator("#from"), date(story, 50))
        type_date(page.locator("#to"), date(story, 120))
        expect(compared).to_contain_text(f"From {in_words(date(story, 50))} to {in_words(date(story, 120))}")
        go_back()

        page.locator("#panel .points button").first.click()
        expect(title).not_to_have_text(before[0])
        go_back()
        expect(page.locator("#evidence")).to_be_hidden()

        page.get_by_label("Step", exact=True).focus()
        for _ in range(3):
            page.keyboard.press("ArrowLeft")
        go_back()

        page.get_by_label("Filter the changes").press_sequentially("moved")
        go_back()
        expect(page.get_by_label("Filter the changes")).to_have_value("")


def test_a_shared_link_opens_on_its_part(browser, url, stored, story):
    point = ask(stored, "/api/timeline")["turning_points"][0]
    with opened(browser, url, f"#from={date(story, 50)}&to={date(story, 120)}") as page:
        settled(page)
        expect(page.locator("#diff")).to_be_in_viewport()
        # Pasted over the page that is open.
        for view, part in {
            "#group=g1": "#group .tree",
            f"#group=g1&finding={point['seq']}": "#finding",
        }.items():
            page.goto(url + view)
            settled(page)
            expect(page.locator(part)).to_be_in_viewport()
            assert top_of(page.locator(part)) > 50


def test_a_date_that_cannot_be_shown_is_said_so(browser, report_address, url, story):
    with opened(browser, report_address) as page:
        settled(page)
        answers = page.evaluate("JSON.parse(document.getElementById('answers').textContent)")
        held = {step["graph"]["time"][:10] for step in answers["steps"]}
        lacking = next(text for day in range(100, 200) if (text := date(story, day)) not in held)
        first, last = (answers["dates"][place][:10] for place in (2, -2))
        page.locator("#from").fill(first)
        page.locator("#to").fill(last)
        expect(page.locator("#diff")).to_contain_text(f"From {in_words(first)} to {in_words(last)}")
        expect(page.locator("#diff .warning")).to_have_count(0)
        page.locator("#to").fill(lacking)
        expect(page.locator("#diff .warning")).to_contain_text(f"no comparison for {in_words(lacking)}")
        page.get_by_label("Go to a date").fill(lacking)
        expect(page.locator("#other-step")).to_contain_text(f"does not hold {in_words(lacking)}")
    with opened(browser, url, "#at=1990-01-01&from=1990-01-01") as page:
        for part in ("#diff .warning", "#other-step"):
            expect(page.locator(part)).to_contain_text("No retained step ends on 1 Jan 1990")


def test_a_date_field_goes_to_one_date(browser, url, story):
    with opened(browser, url, locale="en-US") as page:
        settled(page)
        type_date(page.get_by_label("Go to a date"), date(story, 77))
        expect(page.locator("#graph-title")).to_contain_text(in_words(date(story, 77)))
        expect(page.locator("#other-step")).to_be_hidden()
        page.get_by_role("button", name="Latest").click()
        expect(page.get_by_label("Go to a date")).to_have_value(format_time(story.end)[:10])


def test_a_person_in_a_report_has_their_contacts_at_every_step(browser, report_address, stored, story):
    mover = next(change.person for change in story.script if change.kind == "moved")
    with opened(browser, report_address) as page:
        find(page, mover)
        for place in ("3", "20"):
            page.get_by_label("Step", exact=True).fill(place)
            settled(page)
            time = page.get_by_label("Go to a date").input_value()
            contacts = ask(stored, "/api/person", name=mover, at=time)["contacts"]
            assert len(contacts) == 6
            wanted = [f"{one['name'].partition('@')[0]}{one['messages']} messages" for one in contacts]
            expect(page.locator("#panel .contacts li")).to_have_text(wanted)


def test_everyone_in_enrons_report_has_contacts(browser, enron_state, tmp_path):
    report.write_report(enron_state, tmp_path / "enron.html")
    with opened(browser, (tmp_path / "enron.html").as_uri()) as page:
        # One who had left by the opening step, and one who had not.
        for person in ("153", "82"):
            page.goto(f"{(tmp_path / 'enron.html').as_uri()}#person={person}")
            expect(page.locator("#panel h2")).to_have_text(person)
            expect(page.locator("#panel .contacts li").first).to_be_visible()


def test_a_community_has_one_label_in_every_view(browser, address, stored):
    split = next(
        one for one in ask(stored, "/api/timeline")["turning_points"] if one["type"] == "community.split"
    )
    name = split["subject"]["id"]
    label = split["labels"][name]
    with opened(browser, address, "#kind=Splits+and+merges") as page:
        settled(page)
        # It has other members before the split and after it.
        for time in (format_time(stored.times[30]), split["time"]):
            page.get_by_label("Go to a date").fill(time[:10])
            settled(page)
            for part in ("#panel", "#communities", "#traffic", "#feed"):
                names = page.locator(f"{part} a.community[title={name}] bdi").all_text_contents()
                assert set(names) == {label}, (time, part)
            assert label in page.locator("#alluvial .band text").all_text_contents()
            expect(page.locator(f'#graph .hull[aria-label="{label} ({name})"]')).to_be_attached()
        page.locator(f"#communities a[title={name}]").click()
        expect(page.locator("#panel h2")).to_have_text(label)


def test_bands_can_be_chosen_by_keyboard(browser, url):
    with opened(browser, url) as page:
        settled(page)
        page.locator("#alluvial .band[tabindex='0']").focus()
        page.keyboard.press("ArrowDown")
        label = page.locator("#alluvial .band").nth(1).get_attribute("aria-label").partition(" (")[0]
        page.keyboard.press("Enter")
        expect(page.locator("#panel h2")).to_have_text(label)


def test_a_list_that_was_expanded_stays_so_and_in_place_when_a_step_closes(browser, tmp_path):
    *days, last = churn(seed=1)
    replay_into(tmp_path, days, settings())
    with serving(settings(), tmp_path) as url, opened(browser, url, "#kind=All") as page:
        settled(page)
        items = page.locator("#feed li")
        for count in (50, 75):
            page.locator("#feed").get_by_role("button", name="Show more").click()
            expect(items).to_have_count(count)
        newest, read = (
            page.locator(f"#feed li[data-key='{items.nth(i).get_attribute('data-key')}']") for i in (0, 60)
        )
        oldest = items.last.get_attribute("data-key")
        read.evaluate("node => node.scrollIntoView({block: 'center'})")
        read.locator("a").last.focus()
        place, first = top_of(read), newest.get_attribute("data-key")

        replay_into(tmp_path, [last], settings())
        expect(items.first).not_to_have_attribute("data-key", first)
        settled(page)
        expect(page.locator(f"#feed li[data-key='{oldest}']")).to_be_attached()
        assert abs(top_of(read) - place) <= 2
        expect(read.locator("a").last).to_be_focused()
