"""A program that turns the workbook on its input into CSV, within the bytes of memory in its argument.

Calamine holds a sheet as one rectangle, so a cell far from the table costs gigabytes, and it aborts the
process when memory runs out. Hence a process of its own, which imports nothing of Coterie's.

For each sheet it writes a line with the name in JSON, a line with the size of the text, and the text.
"""

import csv
import io
import json
import resource
import sys
from contextlib import suppress
from datetime import datetime, timedelta

DAMAGED = 3


def main() -> None:
    import python_calamine as calamine

    for limit, size in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, int(sys.argv[1]))):
        # The system may have set a lower one.
        with suppress(ValueError, OSError):
            resource.setrlimit(limit, (size, size))
    shown = (calamine.SheetVisibleEnum.Visible, calamine.SheetTypeEnum.WorkSheet)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for name in (sheet.name for sheet in book.sheets_metadata if (sheet.visible, sheet.typ) == shown):
            sys.stdout.buffer.write(json.dumps(name).encode() + b"\n")
            sys.stdout.buffer.flush()
            rows, text = book.get_sheet_by_name(name).to_python(skip_empty_area=False), io.StringIO()
            filled = (map(_as_text, row) if row.count("") < len(row) else () for row in rows)
            csv.writer(text, lineterminator="\n").writerows(filled)
            content = text.getvalue().replace("\r", "").encode(errors="replace")
            sys.stdout.buffer.writelines([b"%d\n" % len(content), content])
    except calamine.CalamineError as error:
        sys.exit(1 if "limit exceeded" in str(error) else DAMAGED)


def _as_text(cell: object) -> str:
    """A sheet keeps ids as floating-point numbers, and times as fractions of a day."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e21:
        return str(int(cell))
    if isinstance(cell, datetime) and cell.microsecond >= 999_000:
        return str(cell.replace(microsecond=0) + timedelta(seconds=1))
    return str(cell)


if __name__ == "__main__":
    main()
