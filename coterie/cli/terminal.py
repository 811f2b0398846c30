"""Data goes to standard output, and words for people to standard error."""

import sys
from collections.abc import Iterable

CLEAR_LINE = "\x1b[K"


def printable(text: str) -> str:
    """Escape what a terminal would obey, since names come from strangers."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(text: str) -> None:
    """Tell the person one line."""
    # A progress bar may stand on this line.
    print(CLEAR_LINE * sys.stderr.isatty() + printable(text), file=sys.stderr, flush=True)


def write_json_lines(values: Iterable[object]) -> None:
    from msgspec.json import encode

    sys.stdout.buffer.writelines(encode(value) + b"\n" for value in values)
    sys.stdout.buffer.flush()
