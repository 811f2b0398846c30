"""`ship --follow` against a real broker."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.connectors.files.crash import STEPS
from tests.connectors.files.writing import Log, cut, postfix, replayed
from tests.connectors.kafka.site import ROOT, eventually
from tests.connectors.kafka.traffic import traffic
from tests.reader_internals import internal, patch

ROWS = traffic()
PARTITIONS = 2


def shipped(site):
    values = [value for number in range(PARTITIONS) for value in site.read(site.input, number)]
    return [line for value in values for line in value.splitlines()]


@contextmanager
def shipping_on_a_thread(site, *logs):
    stop = internal("Stop")()
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(internal("ship_followed"), {log.path: [] for log in logs}, site.settings, stop)
        try:
            yield lambda count: eventually(lambda: outcome.done() or len(shipped(site)) >= count)
        finally:
            stop.requested = True
        outcome.result()


def test_a_rotated_postfix_log_and_a_killed_shipper_give_what_replay_prints(site):
    site.overrides["patterns.relay"] = "a@example.org>b@example.org,b@example.org>c@example.org"
    site.create(site.input, PARTITIONS)
    log, whole = Log(site.folder / "mail.log"), Log(site.folder / "whole")
    whole.write(postfix(ROWS))
    parts = iter(cut(whole.path.read_bytes(), 8, whole_lines=True))
    with site.running():
        log.write(next(parts))
        shipper = site.start("ship", "--follow", log.path)
        first = eventually(lambda: len(shipped(site)))
        log.write(next(parts))
        log.rename()
        part = next(parts)
        log.write(part[:-40])
        eventually(lambda: len(shipped(site)) > 2.5 * first)
        log.copy_and_truncate()
        log.write(part[-40:] + next(parts))
        shipper.kill()
        shipper.wait()
        for rotate in (log.rename, log.copy_and_truncate, log.rename):
            log.write(next(parts))
            rotate()
        log.compress()
        shipper = site.start("ship", "--follow", log.path)
        log.write(next(parts))
        eventually(lambda: len(shipped(site)) >= len(ROWS))
        shipper.terminate()
        _, said = shipper.communicate(timeout=60)
        assert shipper.returncode == 0, said
    site.run_until_end()
    flags = [f"--set={key}={site.overrides[key]}" for key in ("window.size", "patterns.relay")]
    command = [sys.executable, "-m", "coterie", "replay", whole.path, *flags]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    assert b"pattern.matched" in printed
    assert site.events() == printed.splitlines()
    assert (len(shipped(site)), site.letters()) == (len(ROWS), [])


def test_a_kill_at_any_step_of_a_round_loses_nothing_and_sends_nothing_twice(site):
    site.create(site.input, PARTITIONS)
    log, sent = Log(site.folder / "mail.log"), 0
    for step in STEPS:
        log.write(postfix(ROWS[sent : sent + 100]))
        status, said = site.command(step, "ship", "--follow", log.path, module="tests.connectors.files.crash")
        assert status == -signal.SIGKILL, said
        log.rename()
        log.write(postfix(ROWS[sent + 100 : (sent := sent + 101)]))
        with shipping_on_a_thread(site, log) as until:
            until(sent)
        assert len(shipped(site)) == sent, step


def test_a_commit_whose_answer_is_lost_is_not_repeated(site, monkeypatch):
    transact = internal("transact")

    def unanswered(*arguments):
        transact(*arguments)
        raise internal("Outage")("no answer")

    patch(monkeypatch, transact=unanswered)
    site.create(site.input, PARTITIONS)
    log = Log(site.folder / "mail.log")
    with shipping_on_a_thread(site, log) as until:
        for first in (0, 100):
            log.write(postfix(ROWS[first : first + 100]))
            until(first + 100)
        patch(monkeypatch, transact=transact)
        log.write(postfix(ROWS[200:201]))
        until(201)
    assert len(shipped(site)) == 201


def test_the_backlogs_of_several_logs_are_merged_by_time(site, monkeypatch, caplog):
    patch(monkeypatch, tail_bytes=40_000)
    patch(monkeypatch, round_seconds=0)
    site.create(site.input, PARTITIONS)
    busy, quiet, whole = (Log(site.folder / name) for name in ("busy.log", "quiet.log", "whole"))
    busy.write(postfix([row for index, row in enumerate(ROWS) if index % 9]) + b"{oops\n" * 30)
    quiet.write(postfix(ROWS[::9]))
    whole.write(postfix(ROWS))
    for count in (300, len(ROWS)):
        with shipping_on_a_thread(site, busy, quiet) as until:
            until(count)
    site.run_until_end()
    assert site.events() == replayed(whole.path, site.overrides)
    assert (len(shipped(site)), site.letters()) == (len(ROWS), [])
    assert caplog.text.count(": malformed: ") == 10
