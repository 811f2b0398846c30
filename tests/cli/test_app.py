import subprocess
import sys

from tests.cli.running import coterie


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
