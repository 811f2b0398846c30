"""Splitting a JSON value that is too big for one Kafka record."""

import msgspec

from coterie.events.base import SCHEMA

# More than a part's other fields take.
_ENVELOPE = 200


class Part(msgspec.Struct, tag_field="type", tag="part"):
    """The `text` of parts 1 to `parts`, joined, is the JSON of the value with this `seq`."""

    schema: int
    seq: int
    part: int
    parts: int
    text: str


def split(value: bytes, seq: int, most: int) -> list[bytes]:
    """The value itself if it has at most `most` bytes, or else its parts, which each do."""
    if len(value) <= most:
        return [value]
    # Quoting JSON text at most doubles it.
    room = (most - _ENVELOPE) // 2
    texts, start = [], 0
    while start < len(value):
        end = start + room
        while end < len(value) and value[end] & 0xC0 == 0x80:
            end -= 1
        texts.append(value[start:end].decode())
        start = end
    return [msgspec.json.encode(Part(SCHEMA, seq, n, len(texts), text)) for n, text in enumerate(texts, 1)]
