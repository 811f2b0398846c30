"""Measuring what a compressed batch unpacks to, without keeping it."""

import gzip
import io
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import lz4.frame
from zstandard import ZstdDecompressor

MAX_BATCH_BYTES = 128 << 20

# By Kafka's number for a codec: the most bytes that one byte can unpack to, and a reader.
# Snappy is absent, as it cannot exceed 22 bytes a byte.
_CODECS: dict[int, tuple[int, Callable[[io.BytesIO], Any]]] = {
    1: (1032, gzip.open),
    3: (255, lz4.frame.open),
    4: (1 << 19, lambda file: ZstdDecompressor().stream_reader(file, read_across_frames=True)),
}


def unpacks_too_far(codec: int, data: memoryview) -> bool:
    if codec not in _CODECS or len(data) * _CODECS[codec][0] <= MAX_BATCH_BYTES:
        return False
    size = 0
    # Each library has its own errors. Damage is left for the client to find.
    with suppress(Exception), _CODECS[codec][1](io.BytesIO(data)) as reader:
        while size <= MAX_BATCH_BYTES and (block := reader.read(1 << 16)):
            size += len(block)
    return size > MAX_BATCH_BYTES
