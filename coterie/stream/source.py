"""What the loop needs of a feed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from coterie.algorithms.arrays import Bools
from coterie.events.rejection import Rejection
from coterie.formats import encode_records
from coterie.state.batch import Batch

# The detail of a late record's dead letter.
NOT_WAITED_FOR = "its step was no longer waited for"


class Routed(NamedTuple):
    """Accepted records that their reader has already dealt out to the shards."""

    # For each shard, what `Engine.add_routed` fetches its share by.
    parts: Sequence[Any]
    # The ends of their steps, in order.
    ends: list[int]
    to_self: int


class Reading(NamedTuple):
    """Some records of one partition, judged."""

    accepted: Batch
    # The part of `accepted` that the watched patterns see.
    watched: Batch
    rejections: Sequence[Rejection]
    # What was not accepted, by cause.
    left_out: Mapping[str, int]
    # Accepted rows that are not in `accepted`, because they are in a `Routed` of the same poll.
    sent_to_shards: int = 0
    routed: Routed | None = None

    @property
    def rows(self) -> int:
        return len(self.accepted) + self.sent_to_shards


class SourceActivity(NamedTuple):
    """What one partition or log has given."""

    # Records taken in since the process began.
    records: int
    # The time in its last record, or `DISTANT_PAST`.
    last: int


class Source(Protocol):
    """Keeps its position in tables of the pipeline's ledger, so that one checkpoint stores both."""

    @property
    def watermark(self) -> int | None:
        """No record before this is waited for."""

    @property
    def finished(self) -> bool:
        """Whether the feed has an end, and has been read to it."""

    def poll(self, closed: int | None) -> Sequence[Reading]:
        """Wait a moment for records; those before `closed` are late. Empty if the position has not moved."""


def accepted_and_watched(batch: Batch, accepted: Bools, watched: Bools) -> tuple[Batch, Batch]:
    """The watched rows are among the accepted. In an orderly feed they are all of them, and need no copy."""
    kept = batch.take(accepted)
    return kept, kept if np.count_nonzero(watched) == len(kept) else batch.take(watched)


def records_by_origin(batch: Batch, origins: NDArray[Any], chosen: Bools) -> Iterator[tuple[int, str]]:
    """For dead letters: the chosen rows that each line or Kafka record gave, as JSON Lines."""
    if chosen.any():
        rows = zip(origins[chosen].tolist(), encode_records(batch.take(chosen)), strict=True)
        for origin, group in groupby(rows, itemgetter(0)):
            yield origin, b"\n".join(record for _, record in group).decode()
