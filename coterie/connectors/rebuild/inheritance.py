"""What a new state inherits beside the records: how far each input was read, and mail that was under way."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from coterie.connectors.rebuild.renaming import Renaming
from coterie.formats.outcomes import Skip
from coterie.state.ledger import Change
from coterie.state.stored.origin import Origin
from coterie.times import DISTANT_PAST

_LIVE_TABLES = ("kafka.partitions", "follow.logs")
_ADDRESS = re.compile(r"[^\s<>=,;]+@[^\s<>,;]+")


def open_from(origin: Origin) -> int | None:
    """The time from which the old job still awaits records, or None if it had come to the end of its logs."""
    if not (origin.tables(*_LIVE_TABLES) or origin.open_step_ends()):
        return None
    stored = origin.tables("pipeline").get("pipeline", {}).get("position", b"{}")
    watermark: int | None = msgspec.json.decode(stored).get("watermark")
    return DISTANT_PAST if watermark is None else watermark


def inherited(origin: Origin, rename: Renaming, *, keyed: bool) -> Iterator[Change]:
    """Rows for the new ledger. With `keyed` there is a privacy key, so no row may hold a plain name."""
    for name, rows in origin.tables(*_LIVE_TABLES, "replay.inputs").items():
        yield from ((name, key, value) for key, value in rows.items())
    for name, rows in origin.tables("inputs.").items():
        kind = name.removeprefix("inputs.").partition(":")[0]
        for key, value in rows.items():
            if kind == "pieces" and (keyed or _names_the_excluded(value, rename)):
                continue
            if (new_key := _renamed_key(kind, key, rename)) is not None:
                yield name, new_key, _renamed_value(kind, value, rename)


def _names_the_excluded(piece: bytes, rename: Renaming) -> bool:
    """Whether the stored start of a split log line has the address of someone who is now excluded."""
    text = msgspec.json.decode(piece, type=tuple[int, bytes])[1].decode(errors="replace")
    return None in map(rename, _ADDRESS.findall(text))


def _renamed_key(kind: str, key: str, rename: Renaming) -> str | None:
    """Two of the mail queue's tables have people at the end of their keys. None drops the row."""
    if kind == "queue.places":
        # These rows only catch repeated deliveries, and would never be looked up under an old name.
        return key if all(rename(word) == word for word in key.split(" ")[-2:] if word) else None
    if kind == "postfix.seen" and " " in key:
        queue_id, _, sender = key.partition(" ")
        return f"{queue_id} {person}" if (person := rename(sender)) else None
    return key


def _renamed_value(kind: str, value: bytes, rename: Renaming) -> bytes:
    if kind not in ("queue", "exim.early"):
        return value
    order, held = msgspec.json.decode(value, type=tuple[int, Any])
    if kind == "exim.early":
        held = [(receiver and rename(receiver), *rest) for receiver, *rest in held]
    elif held[0]:
        held = (sender, "") if (sender := rename(held[0])) else ("", Skip.EXCLUDED)
    return msgspec.json.encode((order, held))
