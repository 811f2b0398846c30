"""A hidden group in a real browser: its dates and figures, its tree and its waves."""

from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect

from coterie.algorithms.trees.waves import Delays
from coterie.stream.replay import replay_into
from coterie.times import MINUTE, format_time
from coterie.web.server import serving
from tests.operators.hidden.harness import batch_of, configure, office_times, waves
from tests.web.browsing import browser as browser
from tests.web.browsing import opened, settled
from tests.web.states import ask, settings
from tests.web.test_navigation import in_words


def test_the_list_the_tree_and_the_feed_tell_one_group_and_when_it_acted(browser, address, stored, story):
    first, last = (in_words(format_time(story.relay.waves[place])) for place in (0, -1))
    [group] = ask(stored, "/api/groups")["items"]
    assert in_words(group["start"]) != first
    words = f"6 people, {len(story.relay.waves)} waves from {first} to {last}"
    with opened(browser, address, "#kind=Hidden+groups") as page:
        for part in ("#groups li", "#group .acted"):
            expect(page.locator(part)).to_contain_text(words)
        expect(page.locator("#alluvial .lane")).to_have_attribute("aria-label", f"Hidden group g1. {words}")
        expect(page.locator("#group")).to_contain_text(
            f"It stood out from chance from {in_words(group['start'])}"
        )
        entries = page.locator("#feed li").all_inner_texts()
        assert len(entries) > 1
        assert all(f"That was known then. As a whole: {words}" in entry for entry in entries)
        expect(page.get_by_label("Waves", exact=True).locator("option")).to_have_count(len(story.relay.waves))


def test_a_link_opens_on_a_group_whose_waves_are_reached_by_keyboard(browser, report_address, story):
    with opened(browser, report_address, "#group=g1") as page:
        settled(page)
        expect(page.locator("#group .tree")).to_be_in_viewport()
        page.locator("#group .tree a").last.focus()
        caption = page.locator("#group h3").first
        for keys, wave in ((["Tab"], 0), (["ArrowRight"], 1), (["Tab", "End", "ArrowUp"], -2)):
            for key in keys:
                page.keyboard.press(key)
            expect(caption).to_contain_text(f"The wave of {in_words(format_time(story.relay.waves[wave]))}")
        expect(page.locator("#group .tree")).to_contain_text("+0s")


@pytest.fixture(scope="module")
def large_tree(tmp_path_factory):
    names = [f"someone.with.a.long.name.{number}" for number in range(28)]
    edges = [(names[(child - 1) // 3 if child < 22 else child - 1], names[child]) for child in range(1, 28)]
    random, folder = np.random.default_rng(0), tmp_path_factory.mktemp("tree")
    rows = waves(edges, office_times(random, np.arange(25)), Delays(2 * MINUTE, 9 * MINUTE, MINUTE), random)
    replay_into(folder, [batch_of(rows)], configure())
    with serving(settings(), folder) as url:
        yield url, names


def test_a_large_tree_can_be_read_even_on_a_phone(browser, large_tree):
    (url, names), width = large_tree, 380
    with opened(browser, url, viewport={"width": width, "height": 800}) as page:
        settled(page)
        labels = page.locator("#group .tree a")
        assert sorted(labels.all_text_contents()) == sorted(names)
        boxes = labels.evaluate_all("nodes => nodes.map(node => node.getBoundingClientRect().toJSON())")
        assert all(a["bottom"] <= b["top"] for a, b in combinations(boxes, 2))
        assert all(box["left"] >= 0 and box["right"] <= width and box["height"] >= 14 for box in boxes)
