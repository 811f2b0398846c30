"""The job's health: as an answer, and on the page of a job that is well, frozen or lost."""

import os
import re
import signal
from contextlib import contextmanager

from playwright.sync_api import expect
from prometheus_client import CollectorRegistry, Gauge

from coterie.formats import encode_records
from coterie.state.batch import Batch
from coterie.web.server import serving
from tests.connectors.files.office import Office
from tests.web.browsing import browser as browser
from tests.web.browsing import opened, settled
from tests.web.states import fetch, settings
from tests.web.test_browser import teams


def test_stored_state_has_no_job(url):
    assert fetch(url, "/api/health").json == {"job": None}


def test_the_answer_has_each_partition_and_each_trouble(tmp_path):
    registry = CollectorRegistry()
    for name, values in {"lag_records": (7, 5), "source_last_record_timestamp_seconds": (60,)}.items():
        gauge = Gauge(f"coterie_{name}", "", ["topic", "partition"], registry=registry)
        for partition, value in zip((2, 10), values, strict=False):
            gauge.labels("mail", partition).set(value)
    Gauge("coterie_feed_up", "", registry=registry).set(0)
    Gauge("coterie_loop_silence_seconds", "", registry=registry).set(45)
    with serving(settings(), tmp_path, registry=registry) as url:
        job = fetch(url, "/api/health").json["job"]
    assert (job["lag"], job["lag_unit"]) == (12, "record")
    assert job["sources"] == [
        {"name": "mail:2", "last_record": "1970-01-01T00:01:00Z", "lag": 7},
        {"name": "mail:10", "last_record": None, "lag": 5},
    ]
    assert re.fullmatch(
        r"The job has not moved for 45 s\..* Kafka does not answer\.", " ".join(job["troubles"])
    )


@contextmanager
def running(office):
    with office.start("--out", office.out) as job:
        try:
            yield (
                job,
                next(found[0] for line in job.stderr if (found := re.search(r"http://\S+", line.decode()))),
            )
        finally:
            job.kill()


def test_the_page_shows_a_jobs_health_and_that_it_is_frozen_or_lost(browser, tmp_path):
    office = Office(tmp_path)
    records = encode_records(Batch.of(teams(0, "abcd") + teams(3, "abcd")))
    office.log.path.write_bytes(b"\n".join([*records, b'{"sender": "a"}', b""]))
    with running(office) as (job, url), opened(browser, url, "#kind=All", loses_server=True) as page:
        settled(page)
        notice, summary = page.locator("#notice"), page.locator("#health summary")
        expect(summary).to_have_text(re.compile(r"^Running · up to \d+ Oct 2024.* no lag · 1 set aside$"))
        summary.click()
        for words in ("behind the clock", office.log.path.name, "1 malformed"):
            expect(page.locator("#health dl")).to_contain_text(words)
        expect(notice).to_be_hidden()

        expect(page.locator("#feed")).to_be_in_viewport()
        os.kill(job.pid, signal.SIGSTOP)
        expect(notice).to_contain_text("has not answered in 10 seconds. The page shows what was known at")
        expect(notice).to_be_in_viewport()
        os.kill(job.pid, signal.SIGCONT)
        expect(notice).to_be_hidden()

        job.kill()
        expect(notice).to_contain_text("Coterie does not answer")
        expect(page.locator("#graph .node")).to_have_count(4)
