"""The record that every transaction leaves in a compacted topic, of how far the output has come.

It outlasts the group's offsets and the output's retention, and tells a restarted or restored job what not to
send again.
"""

from collections.abc import Iterator, Mapping, Sequence

import msgspec

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import last_json, last_value
from coterie.connectors.kafka.read.partition import Position
from coterie.errors import CoterieError
from coterie.events.rejection import Rejection

# By input partition, a `Position`'s epoch and offset.
ReadPositions = dict[str, tuple[int, int]]


class Receipt(msgspec.Struct, frozen=True):
    """What Kafka holds of a job's output."""

    # `Store.id` of the state that made the output.
    state: str
    # The process that may publish. Any other is a zombie.
    owner: str = ""
    events: int = 0
    # CRC-32 of the last event.
    checksum: int | None = None
    letters: int = 0
    # The dead letters of all input before these positions have been published.
    read: ReadPositions = {}
    # The owner's `Store.folder`, whether it writes a changelog and heartbeats, and its transactional id.
    folder: str = ""
    changelog: bool = False
    producer: str = ""
    # The id of the members topic, if that agrees with the events so far.
    members: str = ""


def read_receipt(connection: Connection) -> Receipt | None:
    return last_json(connection, connection.settings.progress_topic, Receipt)


def require_empty_output(connection: Connection) -> None:
    """Refuse to start a new state on a used output, where it would number its events from 1 again."""
    if connection.patiently(lambda: has_had_events(connection, read_receipt(connection))):
        raise foreign_output(connection)


def has_had_events(connection: Connection, receipt: Receipt | None) -> bool:
    """Retention empties a topic but keeps its offsets. One that was made again to start over begins at 0."""
    output = Partition(connection.settings.output_topic, 0)
    if not connection.topics([output.topic]):
        return False
    expired = receipt and receipt.events and connection.offset(output, "start")
    return bool(expired) or last_event(connection) is not None


def last_event(connection: Connection) -> bytes | None:
    for topic in connection.topics([connection.settings.output_topic]).values():
        for partition in topic.partitions:
            if (value := last_value(connection, partition)) is not None:
                return value
    return None


def foreign_output(connection: Connection) -> CoterieError:
    return CoterieError(
        f"the topic {connection.settings.output_topic} has events that the state does not know: it is lost,"
        " or is another job's. Restore a backup, point state.dir at the right folder, set state.changelog if"
        " the job had one, or set a new kafka.output_topic, as a rebuilt state or a fresh start needs"
    )


def unsent(
    letters: Sequence[Rejection], receipt: Receipt, positions: Mapping[Partition, Position]
) -> Iterator[Rejection]:
    """The letters not yet published, told by origin: after a restore they would be numbered differently."""
    epochs = {str(partition): position.epoch for partition, position in positions.items()}
    for letter in letters:
        partition, offset = _origin(letter)
        if partition not in receipt.read or (epochs.get(partition, 0), offset) >= receipt.read[partition]:
            yield letter


def positions_before(
    owed: Sequence[Rejection], receipt: Receipt, positions: Mapping[Partition, Position]
) -> ReadPositions:
    """`Receipt.read`, once all dead letters but those `owed` are published."""
    first: dict[str, int] = {}
    for partition, offset in map(_origin, owed):
        first[partition] = min(offset, first.get(partition, offset))
    read = dict(receipt.read)
    for each, position in positions.items():
        name = str(each)
        reached = (position.epoch, min(position.offset, first.get(name, position.offset)))
        read[name] = max(reached, read.get(name, (0, 0)))
    return read


def _origin(letter: Rejection) -> tuple[str, int]:
    partition, _, offset = letter.origin.rpartition(":")
    return partition, int(offset)
