"""A small site, whose job follows a log."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.connectors.files.writing import Log
from tests.connectors.kafka.site import ROOT, eventually
from tests.reader_internals import follow, followed_tails, internal


class Office:
    """One job's settings, state and output."""

    def __init__(self, folder):
        self.folder, self.out, self.metrics = folder, folder / "events.jsonl", internal("Metrics")()
        self.overrides = {"state.dir": folder / "state", "window.size": "7d", "http.listen": "127.0.0.1:0"}
        self.log = Log(folder / "mail.log")
        self.paths = [self.log.path]

    @property
    def settings(self):
        return internal("load_settings")(overrides=self.overrides)

    def run(self, stop=None):
        follow(self.paths, self.settings, self.out, self.metrics, stop)

    @contextmanager
    def running(self):
        stop = internal("Stop")()
        with ThreadPoolExecutor(1) as pool:
            self._outcome = pool.submit(self.run, stop)
            try:
                eventually(lambda: self.metric("coterie_ready"))
                yield
            finally:
                stop.requested = True
            self._outcome.result()

    def metric(self, name, **labels):
        if self._outcome.done():
            self._outcome.result()
        return self.metrics.registry.get_sample_value(name, labels)

    def catch_up(self):
        """Two looks, since the first may have begun before the last write."""
        tails = followed_tails(self.metrics)
        for _ in range(2):
            for each in tails:
                each.lag = -1
            while any(each.lag < 0 or each.behind for each in tails):
                assert self.metric("coterie_ready")
                time.sleep(0.005)

    def start(self, *flags):
        settings = [f"--set={key}={value}" for key, value in self.overrides.items()]
        command = [sys.executable, "-m", "coterie", "run", "--follow", *self.paths, *flags, *settings]
        return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def events(self):
        return self.out.read_bytes().splitlines() if self.out.exists() else []

    def letters(self):
        path = self.folder / "events.jsonl.rejected"
        letters = map(json.loads, path.read_bytes().splitlines() if path.exists() else [])
        return [(letter["cause"], letter["origin"].removeprefix(f"{self.folder}/")) for letter in letters]


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)
