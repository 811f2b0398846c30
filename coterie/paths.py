"""Checking where output will go, before a long run and not after it."""

import os
from pathlib import Path

from coterie.errors import UsageError

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip")


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be a file of ours."""
    place = path if path.exists() else path.parent
    if path.is_dir():
        reason = "it is a folder"
    elif not path.parent.is_dir():
        reason = f"there is no folder {path.parent}"
    elif not os.access(place, os.W_OK):
        reason = "it is read-only" if place == path else f"the folder {place} is read-only"
    elif path.suffix.lower() in _COMPRESSED:
        reason = f"the output is not compressed, so drop {path.suffix} or pipe it into a compressor"
    else:
        return
    raise UsageError(f"cannot write to {path}: {reason}")
