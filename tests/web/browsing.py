"""A headless browser, and ways to use the page in it."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 60_000
# The headless shell is the same engine, and takes less CPU time.
PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@contextmanager
def opened(browser, address, view="", *, loses_server=False, **options):
    """A page that must end with no console error, no dialog, no image, and no request to anywhere else."""
    faults = []
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        page.goto(address + view)
        yield page
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        assert page.locator("img").count() == 0
    assert [fault for fault in faults if not (loses_server and "Failed to load resource" in fault)] == []


def find(page, text):
    page.get_by_label("Find a person").fill(text)
    page.get_by_role("option").filter(has_text=text).first.click()


def settled(page):
    """Wait until all of the view is drawn."""
    expect(page.locator("#figures dd").first).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def top_of(locator):
    return locator.evaluate("node => Math.round(node.getBoundingClientRect().top)")
