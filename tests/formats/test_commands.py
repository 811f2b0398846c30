import gzip
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

from tests.cli.running import COTERIE, in_process
from tests.formats.samples import ANA, BO, CSV
from tests.reader_internals import KEY


def test_parse_reads_a_pipe_tells_bad_rows_and_never_loads_numba():
    log = gzip.compress(b"from,to,time\nana,bo,1772442000\n" + b"bo,\x1b[2J,soon\n" * 12 + b"ana,ana,0.5\n")
    command = [sys.executable, "-X", "importtime", *COTERIE[1:], "parse", "-"]
    done = subprocess.run(command, input=log, capture_output=True, check=True)
    assert done.stdout.splitlines() == [
        b'{"sender":"ana","receiver":"bo","time":"2026-03-02T09:00:00Z"}',
        b'{"sender":"ana","receiver":"ana","time":"1970-01-01T00:00:00.500000Z"}',
    ]
    words = [line for line in done.stderr.decode().splitlines() if not line.startswith("import time:")]
    assert words[0].startswith("standard input:3: malformed: the time cannot be read")
    assert words[10:] == [
        "Further bad records are only counted.",
        "standard input was read with sender from, receiver to, time time.",
        "Read 14 rows, made 2 records, left out 12 rows: 12 malformed.",
    ]
    assert b"numba" not in done.stderr
    assert b"\x1b" not in done.stderr


def test_a_useless_file_is_one_line_and_exit_2(tmp_path):
    (tmp_path / "log").write_text("from,to,time\n")
    done = subprocess.run([*COTERIE, "parse", "log"], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (
        2,
        "",
        "coterie: log has no usable row: it has no rows\n",
    )


def test_a_terminal_gets_a_bar(tmp_path):
    (tmp_path / "log").write_text("from,to,time\n" + "ana,bo,1772442000\n" * 1000)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(
        [*COTERIE, "parse", tmp_path / "log"], stdout=subprocess.DEVNULL, stderr=theirs, env=environment
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            shown += chunk
    assert b"Reading" in shown
    assert b"Read 1,000 rows" in shown


def test_a_key_holder_looks_people_up_both_ways(tmp_path, monkeypatch):
    def run(*arguments):
        return [json.loads(line) for line in in_process(*arguments).stdout.splitlines()]

    monkeypatch.setenv("COTERIE_INPUT__PRIVACY_KEY", KEY)
    (log := tmp_path / "log").write_text(CSV.text)
    first = run("parse", log)[0]
    assert run("lookup", "Ana@Example.org") == [{"person": ANA, "pseudonym": first["sender"]}]
    assert run("lookup", first["receiver"], "--in", log) == [{"person": BO, "pseudonym": first["receiver"]}]
    assert "--in FILE" in in_process("lookup", first["receiver"], status=2).stderr
    assert "nobody in these logs" in in_process("lookup", "anon-" + "0" * 24, "--in", log, status=1).stderr
