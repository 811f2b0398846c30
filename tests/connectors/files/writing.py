"""A log as a server writes it and logrotate turns it over."""

import gzip
import os
import shutil
from datetime import UTC, datetime

import msgspec

import coterie
from tests.connectors.kafka.traffic import traffic


class Log:
    """Each change to a file is a second after the last, and all of them long ago."""

    def __init__(self, path):
        self.path, self._clock = path, 1_000_000_000
        self.write(b"")

    def copy(self, number, suffix=""):
        return self.path.with_name(f"{self.path.name}.{number}{suffix}")

    def write(self, data, path=None):
        with (path or self.path).open("ab") as file:
            file.write(data)
        self._touch(path or self.path)

    def rename(self):
        self._shift()
        self.path.rename(self.copy(1))
        self.write(b"")

    def copy_and_truncate(self):
        self.make_copy()
        self.truncate()

    def make_copy(self):
        self._shift()
        shutil.copyfile(self.path, self.copy(1))
        self._touch(self.copy(1))

    def truncate(self):
        os.truncate(self.path, 0)
        self._touch(self.path)

    def compress(self):
        for plain in self.path.parent.glob(f"{self.path.name}.*[0-9]"):
            packed = plain.with_name(f"{plain.name}.gz")
            packed.write_bytes(gzip.compress(plain.read_bytes(), 1))
            shutil.copystat(plain, packed)
            plain.unlink()

    def _shift(self):
        for number in range(len(list(self.path.parent.iterdir())), 0, -1):
            for suffix in ("", ".gz"):
                if self.copy(number, suffix).exists():
                    self.copy(number, suffix).rename(self.copy(number + 1, suffix))

    def _touch(self, path):
        self._clock += 1
        os.utime(path, (self._clock, self._clock))


def postfix(rows=None, stamp="%Y-%m-%dT%H:%M:%S+00:00"):
    """Four lines for each message, so that most cuts fall between its sender and its delivery."""
    lines = []
    for number, (sender, receiver, second) in enumerate(rows or traffic()):
        head, queue_id = f"{datetime.fromtimestamp(second, UTC):{stamp}} mx postfix", f"{number + 0xA0000:X}"
        lines += [
            f"{head}/qmgr[7]: {queue_id}: from=<{sender}@example.org>, size=900, nrcpt=1 (queue active)",
            f"{head}/cleanup[8]: {queue_id}: warning: header Subject: the secret plan from local",
            f"{head}/lmtp[9]: {queue_id}: to=<{receiver}@example.org>, relay=store, status=sent (ok)",
            f"{head}/qmgr[7]: {queue_id}: removed",
        ]
    return "".join(f"{line}\n" for line in lines).encode()


def cut(data, count, *, whole_lines=False):
    """Into about equal parts."""
    ends = [len(data) * number // count for number in range(count + 1)]
    if whole_lines:
        ends = [data.rfind(b"\n", 0, end) + 1 for end in ends]
    return [data[ends[number] : ends[number + 1]] for number in range(count)]


def replayed(path, overrides):
    """The lines that `replay` prints under a live job's settings."""
    shared = {
        key: value for key, value in overrides.items() if not key.startswith(("state", "kafka", "http"))
    }
    return list(map(msgspec.json.encode, coterie.replay(path, shared)))
