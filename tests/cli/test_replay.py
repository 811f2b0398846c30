import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.running import COTERIE, coterie, in_process
from tests.stream.streams import random_rows, write_csv

ROWS = [row for row in random_rows(0) if not row[3]]
DAY = 86_400 * 10**6
WINDOW = ("--window", "10d")

# Dies at the nth call of one step of the commit, and commits after every window.
KILLER = """
import os, sys
from tests.cli.running import main
from tests.reader_internals import locate

owner, name = locate(sys.argv.pop(1))
real, left = getattr(owner, name), int(sys.argv.pop(1))

def dying(self, *arguments):
    global left
    if left := left - 1:
        return real(self, *arguments)
    if name == "write":
        lines = b"\\n".join(arguments[0])
        with open(sys.argv[-1] + ".rejected" * lines.startswith(b'{"cause"'), "ab") as file:
            file.write(lines[:-9])
    os._exit(9)

setattr(owner, name, dying)
setattr(*locate("commit_delay"), 0)
main()
"""


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = write_csv(tmp_path_factory.mktemp("log") / "log.csv", ROWS)
    path.write_text(path.read_text() + "p1,p2,never\n")
    return path


@pytest.fixture(scope="module")
def undisturbed(log):
    return coterie("replay", log, *WINDOW, env={"PYTHONHASHSEED": "1"}).stdout


def letters(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_a_bad_row_is_told_and_kept_and_the_rest_goes_on(log, undisturbed, tmp_path):
    done = coterie("replay", log, *WINDOW, "--out", tmp_path / "out", env={"PYTHONHASHSEED": "2"})
    assert (tmp_path / "out").read_text() == undisturbed
    [letter] = letters(tmp_path / "out.rejected")
    assert (letter["cause"], letter["origin"]) == ("malformed", f"{log}:{len(ROWS) + 2}")
    assert letter["origin"] in done.stderr


def test_standard_input_is_read(log, undisturbed):
    assert coterie("replay", "-", *WINDOW, input=log.read_text()).stdout == undisturbed


@pytest.mark.parametrize("step", ["save", "write", "mark_published"])
@pytest.mark.slow
def test_a_replay_killed_in_its_commit_resumes_exactly(log, undisturbed, tmp_path, step):
    arguments = [
        "replay",
        str(log),
        *WINDOW,
        "--state",
        str(tmp_path / "state"),
        "--out",
        str(tmp_path / "out"),
    ]
    for call in ("1", "12"):
        command = [sys.executable, "-c", KILLER, step, call, *arguments]
        assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 9
    in_process(*arguments)
    assert "published 0 events" in in_process(*arguments).stderr
    assert (tmp_path / "out").read_text() == undisturbed
    assert len(letters(tmp_path / "out.rejected")) == 1


def test_the_next_days_file_goes_on_and_what_is_late_in_it_is_kept(undisturbed, tmp_path):
    first = write_csv(tmp_path / "1.csv", [row for row in ROWS if row[2] < 12 * DAY])
    second = write_csv(
        tmp_path / "2.csv", [("p1", "p2", DAY, 0), *(row for row in ROWS if row[2] >= 12 * DAY)]
    )
    for path in (first, second, first, second):
        in_process("replay", path, *WINDOW, "--state", tmp_path / "state", "--out", path.with_suffix(".out"))
    assert (tmp_path / "1.out").read_text() + (tmp_path / "2.out").read_text() == undisturbed
    [letter] = letters(tmp_path / "2.out.rejected")
    assert (letter["cause"], json.loads(letter["record"])["sender"]) == ("late", "p1")


def test_lost_state_beside_its_output_is_refused(log, undisturbed, tmp_path):
    (tmp_path / "out").write_text(undisturbed)
    done = in_process("replay", log, "--state", tmp_path / "state", "--out", tmp_path / "out", status=2)
    assert "Restore that state" in done.stderr
    assert (tmp_path / "out").read_text() == undisturbed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "absent.csv"),
        (["{log}", "--out", "{log}"], "written over"),
        (["{log}", "--out", "no/such/folder"], "no folder"),
        (["{log}", "--window", "28"], "window.size"),
        (["{log}", "--set", "window.sise=1d"], "nearest known one is window.size"),
    ],
)
def test_wrong_use_is_one_line(log, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    done = in_process("replay", *(argument.format(log=log) for argument in arguments), status=2)
    [line] = done.stderr.splitlines()
    assert words in line


def test_a_terminal_shows_progress(log, tmp_path):
    ours, theirs = pty.openpty()
    command = [*COTERIE, "replay", log, "--out", tmp_path / "out"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        seen = b""
        while b"Closed" not in seen:
            seen += os.read(ours, 4096)
    os.close(ours)
    assert b"Replaying" in seen
    assert b"%" in seen


def test_an_output_that_lost_its_tail_is_filled_in(log, undisturbed, tmp_path):
    arguments = ("replay", log, *WINDOW, "--state", tmp_path / "state", "--out", tmp_path / "out")
    in_process(*arguments)
    (tmp_path / "out").write_text(undisturbed[: len(undisturbed) // 2])
    in_process(*arguments)
    assert (tmp_path / "out").read_text() == undisturbed
