import os
import subprocess
import sys
from importlib.metadata import version

from tests.cli.running import COTERIE, coterie, in_process, refusal


def test_help_does_not_load_the_heavy_libraries():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "coterie", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "numpy", "pyarrow", "kafka", "ray"}
    assert "replay" in done.stdout


def test_the_demo_finds_its_script(tmp_path):
    found = [line for line in coterie("demo", cwd=tmp_path).stdout.splitlines() if " found " in line[:19]]
    for words in (
        "formed",
        "split",
        "merged into",
        "team ended",
        "moved from",
        "Hidden group g1 found: 6 people",
    ):
        assert sum(words in line for line in found) == 1, words
    assert (tmp_path / "coterie-demo.html").read_text().lower().startswith("<!doctype html>")


def test_the_version_is_the_packages():
    assert coterie("--version").stdout == f"coterie {version('coterie')}\n"


def test_a_reader_that_stops_early_is_no_failure():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COTERIE, "generate", "story"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_an_output_that_cannot_be_written_is_refused_at_once(tmp_path, monkeypatch):
    assert "not compressed" in refusal("replay", "-", "--out", tmp_path / "events.jsonl.gz")
    # Root may write anywhere, so a folder's mode would not show it.
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    assert f"the folder {tmp_path} is read-only" in refusal("replay", "-", "--out", tmp_path / "events.jsonl")


def test_likely_slips_are_pointed_out(tmp_path):
    log, events = tmp_path / "calls.csv", tmp_path / "events.jsonl"
    log.write_text("caller,callee,time\n+1 202 555 0100,(202) 555-0101,2026-03-02 09:00\n")
    said = in_process("replay", log, "--out", events, "--set", "patterns.relay=a>b").stderr
    assert "input.region joins them" in said
    assert "No watched pattern matched" in said
    assert "Coterie's own events" in in_process("parse", events, status=2).stderr
    in_process("export", log, "--out", tmp_path / "edges.csv")
    assert (tmp_path / "edges.csv").read_text().startswith("source,target,messages")


def test_a_final_slash_names_a_folder(tmp_path):
    log = tmp_path / "mail.csv"
    log.write_text("sender,receiver,time\na,b,2026-03-02 09:00\n")
    in_process("export", log, "--to", "csv", "--out", f"{tmp_path}/new.v2/")
    assert (tmp_path / "new.v2" / "edges.csv").read_text().startswith("source,target")
    for command in (["export", "--to", "gexf"], ["report"]):
        assert "names a folder" in in_process(*command, log, "--out", f"{tmp_path}/other/", status=2).stderr
    assert not (tmp_path / "other").exists()
