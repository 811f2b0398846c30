"""The `coterie` command, run as a user runs it."""

import gc
import io
import os
import runpy
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

COTERIE = [sys.executable, "-m", "coterie"]


def coterie(*arguments, status=0, env=None, **options):
    """Run the command as a user would, and check how it exits."""
    done = subprocess.run(
        [*COTERIE, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def main():
    runpy.run_module("coterie", run_name="__main__")


def in_process(*arguments, status=0, input=b""):
    """The same without a process of its own, which saves a second."""
    argv, thresholds = ["coterie", *map(str, arguments)], gc.get_threshold()
    stdin = io.TextIOWrapper(io.BytesIO(input.encode() if isinstance(input, str) else input))
    out, said = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with mock.patch.multiple(sys, argv=argv, stdin=stdin), redirect_stdout(out), redirect_stderr(said):
        try:
            main()
        except SystemExit as ending:
            code = ending.code
        finally:
            gc.set_threshold(*thresholds)
    assert code == status, said.getvalue()
    return subprocess.CompletedProcess(argv, code, out.buffer.getvalue().decode(), said.getvalue())


def refusal(*arguments, **options):
    """The message of a command that must exit as wrongly used, with no output."""
    done = in_process(*arguments, status=2, **options)
    assert done.stdout == ""
    return done.stderr.splitlines()[-1]
