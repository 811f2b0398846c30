"""Whether a partition still holds the log that was being read."""

from typing import NamedTuple

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.read.partition import Position


class Loss(NamedTuple):
    reason: str
    # Where to go on without the lost records.
    resume: int


def common_end(connection: Connection, partition: Partition, position: Position) -> int:
    """The offset up to which the leader's log is surely the one that was read (KIP-320)."""
    if position.last is None or position.last[0] < 0:
        return position.offset
    epoch, offset = position.last
    known, end = connection.end_of_epoch(partition, epoch)
    if end < 0:
        return position.offset
    # A leader that never heard of the epoch does not have its record.
    return min(end, position.offset if known == epoch else offset)


def find_loss(position: Position, topic_id: str, start: int, common: int, end: int) -> Loss | None:
    """`start` and `end` are the partition's edges, and `common` is from `common_end`."""
    if position.topic_id != topic_id:
        return Loss("the topic was deleted and made again, with any records that were not yet read", start)
    if position.offset < start:
        gone = f"the records at offsets {position.offset} to {start - 1} were deleted before they were read"
        return Loss(gone, start)
    if position.last and common <= position.last[1]:
        cut = f"the log was cut back to offset {common}, as after an unclean leader election"
        return Loss(f"{cut}, and has lost the records from there to {position.last[1]}", max(start, common))
    if position.offset > end:
        return Loss(f"the broker has lost the records from offset {end}, and {position.offset} was next", end)
    return None
