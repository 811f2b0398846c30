"""Spreadsheets. Each sheet is written out as CSV, and then read as any table is."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress

from coterie.errors import UsageError
from coterie.formats.containers import sheets_as_csv
from coterie.formats.outcomes import check_unpacked

# A zip archive, as .xlsx and .ods are, and the container of .xls.
MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

# The memory limit for unpacking a workbook: a fixed part, and a part for each byte of the file.
_LEAST_MEMORY, _MEMORY_A_BYTE = 640 * 2**20, 400


def read_sheets(content: bytes, name: str) -> Iterator[tuple[str, bytes]]:
    """The name and the text of each sheet that is shown and not empty. A line is a row of the sheet."""
    memory = _LEAST_MEMORY + _MEMORY_A_BYTE * len(content)
    command = [sys.executable, "-P", sheets_as_csv.__file__, str(memory)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipe, sheets, where, unpacked = subprocess.PIPE, [], name, 0
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
    ) as child:
        assert child.stdin
        assert child.stdout
        with suppress(BrokenPipeError), child.stdin:
            child.stdin.write(content)
        while line := child.stdout.readline():
            sheet = json.loads(line)
            where, size = f"{name}[{sheet}]", int(child.stdout.readline() or 0)
            check_unpacked(where, len(content), unpacked := unpacked + size, advice="save the sheet as CSV")
            sheets.append((sheet, child.stdout.read(size)))
    if child.returncode == sheets_as_csv.DAMAGED:
        raise UsageError(
            f"{name} is an archive, or a workbook that is damaged or has a password: "
            "unpack it, or save the sheet as CSV"
        )
    if child.returncode:
        raise UsageError(
            f"{where} is oversized or damaged: it cannot be unpacked in {memory // 2**20:,} MiB. "
            "Delete any stray cell far below or beside the table, or save the table as CSV"
        )
    return ((sheet, text) for sheet, text in sheets if text)
