"""A step's records as stored bytes."""

import zlib
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from coterie.errors import CoterieError
from coterie.state.batch import Batch

_CHECKSUM_BYTES = 4


class Segment(NamedTuple):
    """Records of the step that ends at `end`: a tidy share of them if `closed`, else as they came.

    `data` is the bytes, or the name of the file in the state's `segments` folder that holds them.
    """

    end: int
    closed: bool
    data: bytes | str


class _Columns(msgspec.Struct):
    names: list[str]
    sender: bytes
    receiver: bytes
    time: bytes
    kind: bytes


class DamagedStateError(CoterieError):
    def __init__(self, directory: Path, fault: object) -> None:
        super().__init__(
            f"the state in {directory} is damaged ({fault}). Restore a backup into an empty folder,"
            " or start over with a new state folder and a new output"
        )

    def __reduce__(self) -> tuple[type[CoterieError], tuple[str]]:
        return CoterieError, (str(self),)


def encode_segment(batch: Batch) -> bytes:
    """A CRC-32, then MessagePack of the names and of little-endian columns."""
    batch = batch.compact()
    body = msgspec.msgpack.encode(
        _Columns(
            list(batch.names),
            batch.sender.astype("<i4").tobytes(),
            batch.receiver.astype("<i4").tobytes(),
            batch.time.astype("<i8").tobytes(),
            batch.kind.tobytes(),
        )
    )
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES) + body


def read_segment(directory: Path, data: bytes | str) -> Batch:
    """The records of a `Segment.data` from the state in `directory`."""
    data = segment_bytes(directory, data)
    body = memoryview(data)[_CHECKSUM_BYTES:]
    if zlib.crc32(body).to_bytes(_CHECKSUM_BYTES) != data[:_CHECKSUM_BYTES]:
        raise DamagedStateError(directory, "stored records fail their checksum")
    columns = msgspec.msgpack.decode(body, type=_Columns)
    return Batch(
        columns.names,
        np.frombuffer(columns.sender, "<i4").astype(np.int32),
        np.frombuffer(columns.receiver, "<i4").astype(np.int32),
        np.frombuffer(columns.time, "<i8").astype(np.int64),
        np.frombuffer(columns.kind, np.int8).copy(),
    )


def segment_bytes(directory: Path, data: bytes | str) -> bytes:
    """A `Segment.data` as bytes, wherever they are kept."""
    if isinstance(data, bytes):
        return data
    try:
        return (segment_folder(directory) / data).read_bytes()
    except FileNotFoundError as error:
        raise DamagedStateError(directory, f"{error.filename} is missing") from None


def segment_folder(directory: Path) -> Path:
    return directory / "segments"
