"""JSON that is not one record a line: an array, or indented records."""

import codecs
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from coterie.errors import UsageError
from coterie.formats.outcomes import MAX_RECORD_BYTES

_BETWEEN = re.compile(r"[\s,\[\]]*")
ROW_KEYS = ("records", "value", "results", "data", "items", "rows", "calls", "messages", "events", "hits")
_WRAPPER = re.compile(r'\s*\{.{0,65536}?"\s*:\s*\[(?=\s*\{)', re.DOTALL)
_LONG_LINE = 2**20
_START = re.compile(rb'\s*(?:\[\s*\{|\{[ \t]*\n\s*"|\{[^\n]*,[ \t]*\n\s*")')


def is_document(head: bytes) -> bool:
    one_long_line = len(head) >= _LONG_LINE and b"\n" not in head
    return bool(_START.match(head) or (one_long_line and _WRAPPER.match(head[:_LONG_LINE].decode("latin-1"))))


def records_in(document: Any, is_row: Callable[[dict[str, Any]], bool], depth: int = 0) -> list[Any]:
    """An array's items, or the rows that an API has wrapped in an object, beside a count or a link."""
    if isinstance(document, list):
        return document
    if isinstance(document, dict) and depth < 3 and not is_row(document):
        lists = [
            each
            for each in document.values()
            if isinstance(each, list) and each and isinstance(each[0], dict)
        ]
        for items in lists:
            if any(isinstance(item, dict) and is_row(item) for item in items[:20]):
                return items
        for inner in document.values():
            if isinstance(inner, dict) and (found := records_in(inner, is_row, depth + 1)) != [inner]:
                return found
        # An empty page; or rows with unknown keys, so that the error names their keys and not the wrapper's.
        for key in ROW_KEYS:
            if isinstance(document.get(key), list):
                return list(document[key])
    return [document]


def as_json_lines(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Blocks with each record on a line of its own. A wrapper too large for a record is taken off."""
    decode = json.JSONDecoder().raw_decode
    text, count, opening, closing = "", 0, "", False
    for more in chain(codecs.iterdecode(chunks, "utf-8", "surrogateescape"), [""]):
        text += more
        if len(text) > MAX_RECORD_BYTES and not opening and (wrapper := _WRAPPER.match(text)):
            opening, text = wrapper[0], text[wrapper.end() :]
        lines, at = [], 0
        while (start := _skip(text, at)) < len(text):
            if opening and "]" in text[at:start]:
                # The array has ended. Put the wrapper's opening before the rest, so that it parses and is
                # skipped.
                text, at, opening, closing = opening + text[text.index("]", at) :], 0, "", True
                continue
            try:
                _, at = decode(text, start)
            except (ValueError, RecursionError):
                break
            lines += [] if closing else [text[start:at].replace("\n", " ") + "\n"]
            closing = False
        at = at if opening else start
        text, count = text[at:], count + len(lines)
        if lines:
            yield "".join(lines).encode(errors="surrogateescape")
        too_long = len(text) > MAX_RECORD_BYTES and (opening or not _WRAPPER.match(text))
        if too_long or (not more and (text or opening)):
            raise UsageError(f"{name} is not valid JSON from record {count + 1:,} on")


def _skip(text: str, at: int) -> int:
    between = _BETWEEN.match(text, at)
    return between.end() if between else at
