"""Which files beside a log are its rotated copies."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from coterie.connectors.files.logfile import UNPACKERS
from coterie.errors import UsageError


@cache
def _names_of_copies(log: Path) -> re.Pattern[str]:
    name, stem, suffix = map(re.escape, (log.name, log.stem, log.suffix))
    after = rf"{name}(?:[._-]\d[\d._T:-]*|\.old)?"
    within = rf"{stem}(?:\.\d+|[._-]\d{{4}}-?\d\d[\d._T:-]*){suffix}"
    return re.compile(f"(?:{after}|{within})(?:{'|'.join(map(re.escape, UNPACKERS))})?")


def is_copy(path: Path, log: Path) -> bool:
    """Whether rotation gives such a name to a copy of `log`.

    >>> names = ["mail.log.1", "mail.log-20260301.gz", "mail.2.log", "mail.log.events", "mail-2.log"]
    >>> [is_copy(Path(name), Path("mail.log")) for name in names]
    [True, True, True, False, False]
    """
    return path != log and path.parent == log.parent and bool(_names_of_copies(log).fullmatch(path.name))


def rotated_copies(log: Path) -> dict[Path, os.stat_result]:
    """The log's copies, oldest first. A compressed one is left out until its original is gone."""
    names: set[str] = set()
    with suppress(OSError):
        names = set(filter(_names_of_copies(log).fullmatch, os.listdir(log.parent))) - {log.name}
    found = {}
    for path in map(log.with_name, names):
        if not (path.suffix in UNPACKERS and path.stem in names):
            with suppress(OSError):
                found[path] = path.stat()
    return dict(sorted(found.items(), key=lambda item: (item[1].st_mtime_ns, _age_by_name(item[0], log))))


def group_by_log(names: Sequence[str]) -> dict[Path, list[Path]]:
    """The logs among these files, each with those of its copies that were named too."""
    if "-" in names:
        raise UsageError("standard input cannot be followed: name the log's file")
    paths = list(dict.fromkeys(Path(os.path.abspath(name)) for name in names))
    logs = [path for path in paths if not any(is_copy(path, other) for other in paths)]
    for log in logs:
        if not log.name or log.suffix in UNPACKERS:
            raise UsageError(f"{log} is not a log that grows: name the live log too, or use `replay`")
    return {log: [path for path in paths if is_copy(path, log)] for log in logs}


def _age_by_name(path: Path, log: Path) -> tuple[int, str]:
    """A sort key, oldest first: mail.log.2 is older than mail.log.1, and dated names sort by their dates."""
    count = re.match(r"\D*(\d{1,3})(?!\d)", path.name.removeprefix(log.stem))
    return -int(count[1]) if count else 0, path.name
