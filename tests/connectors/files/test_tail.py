import bz2
import gzip
import lzma
import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.connectors.files.writing import Log
from tests.reader_internals import internal, patch

# As the manual gives them.
HEAD_BYTES, MAX_RECORD_BYTES = 4096, 8 * 2**20

Tail, group_by_log, rotated_copies = map(internal, ("Tail", "group_by_log", "list_copies"))


class Reader:
    def __init__(self, path, history=(), encoding=None):
        self.tail, self.lines, self._encoding = Tail(path, encoding, None, history), [], encoding

    def step(self):
        if piece := self.tail.read():
            self.tail.accept(piece)
            self.lines += piece.lines
        return piece

    def drain(self):
        before = len(self.lines)
        while self.step():
            pass
        return self.lines[before:]

    def restart(self):
        self.tail.close()
        cursor = msgspec.json.decode(msgspec.json.encode(self.tail.cursor), type=type(self.tail.cursor))
        self.tail = Tail(self.tail.path, self._encoding, cursor)


def numbered(first, count):
    return b"".join(b"line %06d of the log\n" % number for number in range(first, first + count))


LONG = numbered(0, HEAD_BYTES // 10)


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "mail.log")


@pytest.fixture
def reader(log):
    reader = Reader(log.path)
    yield reader
    reader.tail.close()


ACTIONS = ["rename", "copy_and_truncate", "compress", "step", "drain", "restart"]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(ACTIONS) | st.sampled_from([1, 9, 30, 700, 5000]), max_size=30), st.booleans()
)
def test_any_writes_rotations_and_restarts_give_each_line_once_and_in_order(actions, with_header):
    header = b"time,sender,receiver\n" * with_header
    text, at, whole_only = numbered(0, 8000), 0, with_header or "rename" in actions
    with TemporaryDirectory() as folder:
        log = Log(Path(folder) / "mail.log")
        reader = Reader(log.path)
        log.write(header)
        for action in [*actions, 1]:
            if isinstance(action, int):
                log.write(text[at : at + action])
                at += action
            elif action in ("step", "drain", "restart"):
                getattr(reader, action)()
            else:
                # Only a truncation cuts a line in two, and one line lies in two files at most.
                if action != "compress" and (whole_only or b"\n" not in log.path.read_bytes()):
                    log.write(text[at : (at := text.index(b"\n", at) + 1)])
                getattr(log, action)()
                log.write(header * (action != "compress"))
        log.write(text[at : (at := text.index(b"\n", at) + 1)])
        reader.drain()
        reader.tail.close()
    assert [line for line in reader.lines if line != header.strip() or not header] == text[:at].splitlines()


@pytest.mark.parametrize("rotation", ["rename", "truncate"])
def test_a_rotation_in_the_middle_of_a_look(log, reader, monkeypatch, rotation):
    def list_and_rotate(path):
        patch(monkeypatch, list_copies=rotated_copies)
        listed = rotated_copies(path)
        getattr(log, rotation)()
        log.write(b"three\n")
        return listed

    log.write(b"one\n")
    log.rename()
    log.write(b"two\n")
    reader.drain()
    reader.restart()
    if rotation == "truncate":
        log.make_copy()
    patch(monkeypatch, list_copies=list_and_rotate)
    for _ in range(2):
        reader.drain()
    log.rename()
    log.write(b"four\n")
    reader.drain()
    assert reader.lines == [b"one", b"two", b"three", b"four"]


def test_half_a_line_waits_for_its_end(log, reader):
    log.write(b"one\ntw")
    assert reader.drain() == [b"one"]
    reader.restart()
    log.write(b"o\n")
    assert reader.drain() == [b"two"]
    assert (reader.tail.lag, reader.tail.behind) == (0, False)


def test_a_renamed_file_is_read_until_its_writer_has_moved_on(log, reader, monkeypatch):
    log.write(b"one\n")
    reader.drain()
    log.rename()
    log.write(b"two\n", log.copy(1))
    assert reader.drain() == [b"two"]
    log.write(b"five\n")
    log.write(b"three\nfour, never ended", log.copy(1))
    patch(monkeypatch, quiet_seconds=3600)
    log.copy(1).touch()
    assert reader.drain() == [b"three"]
    assert reader.tail.behind
    patch(monkeypatch, quiet_seconds=0)
    assert reader.drain() == [b"four, never ended", b"five"]


@pytest.mark.parametrize("remove", [Path.unlink, lambda path: path.rename(path.with_name("elsewhere"))])
def test_a_file_that_is_taken_away_is_read_to_its_end(log, reader, remove, caplog):
    log.write(b"one\n")
    reader.drain()
    log.write(b"two\n")
    remove(log.path)
    assert reader.drain() == [b"two"]
    assert not reader.tail.readable
    log.write(b"three\n")
    assert reader.drain() == [b"three"]
    assert reader.tail.readable
    assert [record.message.split(" (")[0] for record in caplog.records] == [f"Cannot read {log.path}"]


@pytest.mark.parametrize("count", [1, HEAD_BYTES // 10, HEAD_BYTES], ids=["shorter", "as long", "longer"])
def test_truncation_is_seen_however_far_the_file_has_grown_again(log, reader, count, caplog):
    log.write(LONG + b"half")
    reader.drain()
    log.truncate()
    log.write(numbered(5000, count))
    assert reader.drain() == numbered(5000, count).splitlines()
    assert f"no copy of it goes past line {HEAD_BYTES // 10}" in caplog.text


def test_lines_read_between_the_copy_and_the_truncation_are_not_read_again(log, reader):
    log.write(LONG)
    log.make_copy()
    log.write(b"in the gap\n")
    assert reader.drain() == [*LONG.splitlines(), b"in the gap"]
    log.truncate()
    log.write(b"after\n")
    assert reader.drain() == [b"after"]
    log.rename()
    log.write(b"later\n")
    assert reader.drain() == [b"later"]


def test_a_writer_that_does_not_append_leaves_a_hole_which_is_skipped(log, reader):
    parts = [numbered(1000 * number, 1000) for number in range(4)]
    with log.path.open("wb", buffering=0) as writer:
        for part in parts:
            writer.write(part[:2200])
            reader.drain()
            writer.write(part[2200:])
            log.copy_and_truncate()
    reader.drain()
    assert reader.lines == b"".join(parts).splitlines()


def test_a_file_replaced_by_a_longer_version_goes_on_where_it_was(log, reader):
    log.write(LONG)
    reader.drain()
    log.write(LONG + b"new\n", draft := log.path.with_name("draft"))
    draft.rename(log.path)
    assert reader.drain() == [b"new"]


def test_a_link_that_is_pointed_at_each_new_file(tmp_path):
    link, days = tmp_path / "pbx.csv", [Log(tmp_path / f"pbx-2026-03-0{day}.csv") for day in (1, 2)]
    days[0].write(LONG)
    link.symlink_to(days[0].path)
    reader = Reader(link)
    reader.restart()
    days[0].write(b"two\n")
    days[1].write(b"three\n")
    link.unlink()
    link.symlink_to(days[1].path)
    assert reader.drain() == [*LONG.splitlines(), b"two", b"three"]
    reader.tail.close()


def test_older_copies_are_read_only_if_they_are_named(log):
    for word in (b"one\n", b"two", b"three"):
        log.write(word)
        log.rename()
    log.compress()
    log.write(b"four\n")
    named = [log.copy(1, ".gz"), log.path, log.copy(2, ".gz")]
    for paths, lines in (([log.path], [b"four"]), (named, [b"two", b"three", b"four"])):
        [(path, history)] = group_by_log(list(map(str, paths))).items()
        reader = Reader(path, history)
        assert reader.drain() == lines
        reader.tail.close()


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_a_large_copy_that_was_compressed_while_stopped(log, reader, suffix, module, monkeypatch):
    patch(monkeypatch, tail_bytes=10_000)
    text = numbered(0, 5000)
    log.write(text)
    reader.step()
    reader.restart()
    log.copy(1, suffix).write_bytes(module.compress(text))
    log.path.unlink()
    log.write(b"new\n")
    reader.drain()
    assert reader.lines == [*text.splitlines(), b"new"]


def test_a_damaged_copy_is_named_and_passed(log, reader, caplog):
    log.copy(1, ".gz").write_bytes(gzip.compress(numbered(0, 5000))[:-2000])
    log.copy(2, ".gz").write_bytes(b"no gzip")
    log.write(b"new\n")
    *old, new = reader.drain()
    assert len(old) > 3000
    assert (old, new) == (numbered(0, len(old)).splitlines(), b"new")
    assert sorted(record.message.split()[0][-4:] for record in caplog.records) == ["1.gz", "2.gz"]


def test_copies_of_one_moment_are_read_by_their_numbers(log, reader):
    for number in (1, 2, 10):
        log.write(b"copy %d\n" % number, log.copy(number))
        os.utime(log.copy(number), (0, 0))
    assert reader.drain() == [b"copy 10", b"copy 2", b"copy 1"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_that_arrives_a_byte_at_a_time(log, encoding, end):
    # In UTF-16, the second line has a line end's two bytes astride two characters.
    lines = ["time,sender,receiver", "Zoë" if encoding == "cp1252" else "\u0a05\u0100\u0a05", "", "PK\3\4"]
    reader = Reader(log.path, encoding=encoding if encoding in ("cp1252", "utf-16-be") else None)
    for byte in "".join(line + end for line in lines).encode(encoding):
        log.write(bytes([byte]))
        reader.drain()
    reader.tail.close()
    assert reader.lines == [line.encode() for line in lines]


def test_an_endless_line_costs_one_line_and_bounded_memory(log, reader):
    log.write(b"one\n" + b"x" * (3 * MAX_RECORD_BYTES))
    one, long = reader.drain()
    reader.restart()
    log.write(b"x\ntwo\n")
    assert (one, reader.drain(), reader.tail.cursor.lines) == (b"one", [b"two"], 3)
    assert MAX_RECORD_BYTES < len(long) < 2 * MAX_RECORD_BYTES


def test_what_is_remembered_and_open_does_not_grow(log, reader):
    descriptors = len(os.listdir("/dev/fd"))
    for number in range(200):
        log.write(numbered(number, 1))
        reader.drain()
        log.rename()
        log.copy(4).unlink(missing_ok=True)
    assert reader.lines == numbered(0, 200).splitlines()
    assert len(reader.tail.cursor.finished) < 40
    assert len(os.listdir("/dev/fd")) <= descriptors + 3


@pytest.mark.skipif(not shutil.which("logrotate"), reason="logrotate is not installed")
@pytest.mark.parametrize("stopped", [False, True], ids=["running", "stopped"])
@pytest.mark.parametrize(
    "rules", ["create", "nocreate compress", "create compress delaycompress", "copytruncate compress"]
)
def test_the_real_logrotate(log, reader, rules, stopped):
    folder = log.path.parent
    (folder / "rules").write_text("\n".join([f"{log.path} {{", "rotate 9", *rules.split(), "}"]))
    for turn in range(4):
        log.write(numbered(600 * turn, 300))
        if not (stopped and turn):
            reader.drain()
        if stopped:
            reader.restart()
        with log.path.open("ab") as file:
            file.write(numbered(600 * turn + 300, 300))
        subprocess.run(["logrotate", "--force", "--state", folder / "status", folder / "rules"], check=True)
    reader.drain()
    assert reader.lines == numbered(0, 2400).splitlines()
