"""A mail server's lines as Graylog, Splunk or Elastic export a search: in a table, and the newest first."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

from coterie.config.sections.inputs import InputSettings
from coterie.errors import UsageError
from coterie.formats.containers.documents import records_in
from coterie.formats.containers.records import parse_json
from coterie.formats.containers.shippers import LINE_KEYS, holds_line
from coterie.formats.detect.file_kind import first_lines
from coterie.formats.detect.layout import layout_of_header
from coterie.formats.outcomes import Damaged
from coterie.formats.tables import DELIMITERS, split_row
from coterie.formats.text import as_text

# The line on which Postfix, Sendmail or Exim takes a mail in, and that on which it delivers it.
_STEP = re.compile(rb"(\w[\w-]{4,31})(?:: (?:from|(to))=| <= | (=>) )")
_CLOCK = re.compile(rb"\d\d:\d\d:\d\d")
# Lines of one second come in any order, and these must go before or after a delivery.
_PHASE = re.compile(
    rb"(: client=|: uid=)|(: message-id=)|(: from=| <= )|(: to=| [-=>]> )|(: removed| Completed)"
)
_SAMPLE_BYTES = 2**17
_MOST_HELD = 256 * 2**20


def as_records(head: bytes, blocks: Iterable[bytes], settings: InputSettings) -> Iterator[bytes] | None:
    """A shipper's JSON for each row, if this is a table with a column that holds a mail server's lines."""
    for at, line in enumerate(first_lines(head)[:20] if _may_have_steps(head) else ()):
        for delimiter in DELIMITERS[:3]:
            names = [name.lower() for name in split_row(line, delimiter) or ()]
            # Splunk has a column for each field of any line, so `from` and `to` do not make it a log.
            if len(names) > 1 and (
                "_raw" in names or ({*names} & {*LINE_KEYS} and not layout_of_header(line, settings))
            ):
                return _rows_as_json(blocks, at, delimiter)
    return None


def _rows_as_json(blocks: Iterable[bytes], above: int, delimiter: str) -> Iterator[bytes]:
    """The rows as JSON Lines, padded with blank lines so that each keeps its line number."""
    texts = (as_text(line) for block in blocks for line in block.splitlines(True))
    rows = csv.reader(islice(texts, above, None), delimiter=delimiter, skipinitialspace=True)
    lines, done = ["\n" * (above + 1)], 1
    try:
        keys = {key: at for at, name in enumerate(next(rows)) for key in (name.strip(), name.strip().lower())}
        for row in rows:
            # Kibana writes a dash for a field that a line lacks.
            record = {
                key: row[at].strip() for key, at in keys.items() if at < len(row) and row[at].strip("- ")
            }
            lines.append((json.dumps(record) if record else "") + "\n" * (rows.line_num - done))
            done = rows.line_num
            if len(lines) == 4096:
                yield "".join(lines).encode()
                lines = []
    except csv.Error:
        raise UsageError(f"a quote from line {above + done + 1} of the export is not closed") from None
    yield "".join(lines).encode()


def without_pages(head: bytes, blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Split API pages with many hits on one line into a line for each. Gives the first block, and all."""
    if (
        not _may_have_steps(head)
        or len(set(_STEP.findall(head, 0, min(head.find(b"\n"), _SAMPLE_BYTES)))) < 2
    ):
        return head, blocks
    blocks = (b"".join(map(_hits_in, block.splitlines(True))) for block in blocks)
    return (head := next(blocks)), chain([head], blocks)


def _hits_in(line: bytes) -> bytes:
    try:
        return "".join(f"{json.dumps(hit)}\n" for hit in records_in(parse_json(line), holds_line)).encode()
    except Damaged:
        return line


def is_newest_first(head: bytes) -> bool:
    """Whether most deliveries precede their mail's arrival. Mails that took over a second decide, if any."""
    steps: dict[bytes, list[tuple[bool, object]]] = {}
    for line in head[:_SAMPLE_BYTES].split(b"\n") if _may_have_steps(head) else ():
        if step := _STEP.search(line):
            steps.setdefault(step[1], []).append((bool(step[2] or step[3]), _CLOCK.findall(line)[:1]))
    votes = [
        (first[1] != last[1], first[0] - last[0]) for first, *_, last in (each * 2 for each in steps.values())
    ]
    return (sum(vote for slow, vote in votes if slow) or sum(vote for _, vote in votes)) > 0


def oldest_first(blocks: Iterable[bytes]) -> list[tuple[int, bytes]]:
    """The numbered lines, reversed in memory, because names may not be written to a temporary file."""
    lines: list[bytes] = []
    size = 0
    for block in blocks:
        lines += block.splitlines()
        if (size := size + len(block)) + 100 * len(lines) > _MOST_HELD:
            raise UsageError(
                "it has its newest line first, and is too large to turn round: export it oldest first"
            )
    seconds = groupby(reversed(list(enumerate(lines, 1))), lambda line: _CLOCK.findall(line[1])[:1])
    return [line for _, second in seconds for line in sorted(second, key=_phase)]


def _may_have_steps(head: bytes) -> bool:
    return any(head.find(mark, 0, _SAMPLE_BYTES) >= 0 for mark in (b": to=", b": from=", b" => ", b" <= "))


def _phase(line: tuple[int, bytes]) -> int:
    found = _PHASE.search(line[1])
    return (found.lastindex or 0) if found else 4
