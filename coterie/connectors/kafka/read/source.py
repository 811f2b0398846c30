"""All the partitions of the input topics, read in step with each other."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from time import monotonic

from msgspec.structs import replace

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Connection, Partition, Topic
from coterie.connectors.kafka.client.consumer import POLL_SECONDS
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.read.losses import common_end, find_loss
from coterie.connectors.kafka.read.partition import Position
from coterie.connectors.kafka.read.readers import PartitionReading, Readers
from coterie.errors import CoterieError, UsageError
from coterie.state.ledger import Ledger
from coterie.stream.source import Reading, SourceActivity
from coterie.stream.watermark import Watermark
from coterie.times import DISTANT_PAST, SECOND, parse_time

_SURVEY_SECONDS = 2.0
# Rows that a partition may be read ahead of the others before it is paused.
_MOST_AHEAD = 50_000

_log = logging.getLogger("coterie.kafka")


def await_topics(connection: Connection, *, patient: bool) -> None:
    """Input topics belong to whoever feeds them, so they are never made here."""
    pattern, told = connection.settings.topic_pattern, False
    while missing := connection.patiently(lambda: _input_topics(connection))[1]:
        if not patient:
            advice = "check kafka.topic_pattern" if pattern else "check kafka.topics, or ship to it"
            raise UsageError(f"there is no topic {missing[0]} at {connection.address}: {advice}")
        if not told:
            _log.warning("Waiting for the topic %s, which does not exist yet.", ", ".join(missing))
            told = True
        connection.stop.sleep(0.5)


def _input_topics(connection: Connection) -> tuple[dict[str, Topic], list[str]]:
    """The input topics that exist, and the names of those that are missing."""
    settings = connection.settings
    if settings.topic_pattern is None:
        topics = connection.topics(settings.topics)
        return topics, sorted({*settings.topics} - topics.keys())
    topics = connection.topics([name for name in connection.topic_names() if settings.is_input(name)])
    return topics, [] if topics else [f"that matches {settings.topic_pattern}"]


class KafkaSource:
    """With `until_end`, it stops where the topics ended when it first looked."""

    def __init__(
        self, connection: Connection, settings: Settings, ledger: Ledger, readers: Readers, *, until_end: bool
    ) -> None:
        # Called every few seconds, and may raise `Outage`.
        self.on_survey: Callable[[], None] = lambda: None
        self._connection, self._settings, self._until_end = connection, settings, until_end
        self._readers, self._open = readers, False
        self._positions = ledger.table("kafka.partitions", Position)
        idle_after = settings.time.idle_after / SECOND
        self._watermark = Watermark(settings.window.lateness, idle_after)
        self._survey_seconds = min(_SURVEY_SECONDS, max(idle_after / 2, POLL_SECONDS))
        self._next_survey, self._outages = 0.0, 0
        self._reading: dict[Partition, Position] = {}
        self._ends: dict[Partition, int] = {}
        # Rows read from each partition since it was last level with the watermark.
        self._ahead: Counter[Partition] = Counter()
        self._arrivals: Counter[Partition] = Counter()
        self._deleted: set[str] = set()

    @property
    def watermark(self) -> int | None:
        return self._watermark.value

    @property
    def finished(self) -> bool:
        return bool(self._ends) and all(map(self._at_end, self._ends))

    def positions(self) -> dict[Partition, Position]:
        """Where each partition of the input topics stands."""
        named = ((key.rpartition(":"), position) for key, position in self._positions.items())
        is_input = self._settings.kafka.is_input
        return {
            Partition(topic, int(number)): position
            for (topic, _, number), position in named
            if is_input(topic)
        }

    def choose_start(self) -> bool:
        """Place a new job as kafka.start says. True if that must be committed before it can be relied on."""
        start = self._settings.kafka.start
        if self._positions or start == "earliest":
            return False
        topic_ids = self._topic_ids()
        offsets = self._connection.offsets(topic_ids, "committed")
        if start != "latest":
            offsets |= self._connection.offsets_at(topic_ids, parse_time(start))
        for partition, topic_id in topic_ids.items():
            self._positions[str(partition)] = Position(topic_id, offsets[partition])
        return True

    def lag(self) -> dict[Partition, int]:
        """Offsets not yet read, as of the last look. Any thread may ask."""
        ends, reading = self._ends, dict(self._reading)
        return {each: max(0, end - reading[each].offset) for each, end in ends.items() if each in reading}

    def activity(self) -> dict[Partition, SourceActivity]:
        """Any thread may ask."""
        reading = dict(self._reading).items()
        return {
            each: SourceActivity(self._arrivals[each], position.last_message.time)
            for each, position in reading
        }

    def poll(self, closed: int | None) -> Sequence[Reading]:
        self._watermark.listen(monotonic())
        try:
            if monotonic() >= self._next_survey:
                self._survey()
            if not self._open or self.finished:
                time.sleep(0 if self.finished else POLL_SECONDS)
                return []
            taken = self._readers.poll(self._paused(closed), closed, self._ends if self._until_end else {})
        except Outage as outage:
            self.close()
            self._next_survey = monotonic() + self._connection.failed(outage)
            return []
        return [self._note(each) for each in taken]

    def close(self) -> None:
        self._readers.close()
        self._open = False

    def _note(self, taken: PartitionReading) -> Reading:
        partition, reading, position, active_partitions = taken
        name, now = str(partition), monotonic()
        self._positions[name] = self._reading[partition] = position
        self._ahead[partition] += reading.rows
        self._arrivals[partition] += reading.rows
        self._watermark.heard(name, position.newest, now, position.last_message.time)
        for number in range(min(active_partitions, len(self._reading))):
            self._watermark.await_records(str(Partition(partition.topic, number)), now)
        if self._at_end(partition):
            self._watermark.finish(name)
        return reading

    def _at_end(self, partition: Partition) -> bool:
        return self._until_end and self._reading[partition].offset >= self._ends[partition]

    def _paused(self, closed: int | None) -> set[Partition]:
        """Reading more of a partition that is past the next window to close would only fill memory."""
        reached = max(DISTANT_PAST if each is None else each for each in (self._watermark.value, closed))
        for partition in list(self._ahead):
            if self._watermark.of(str(partition)) <= reached + self._settings.window.step:
                del self._ahead[partition]
        return {each for each in self._reading if self._ahead[each] > _MOST_AHEAD or self._at_end(each)}

    def _survey(self) -> None:
        """Look for new partitions, lost records and idleness, and open the readers if they are closed."""
        self.on_survey()
        clock = time.time_ns() // 1000
        topic_ids = self._topic_ids()
        starts, committed, ends = (
            self._connection.offsets(topic_ids, edge) for edge in ("start", "committed", "end")
        )
        now = monotonic()
        for partition, topic_id in topic_ids.items():
            self._place(partition, topic_id, starts[partition], ends[partition], now)
        if not (self._until_end and self._ends):
            self._ends = committed
        self._let_go(topic_ids)
        if not self._open or self._outages != self._connection.outages:
            # Producers may have been cut off too, and need their time to come back.
            self._watermark.await_all(now)
            self._outages = self._connection.outages
        if not self._open:
            self._readers.open(self._reading)
            self._open = True
        else:
            self._connection.worked()
        for partition, end in ends.items():
            if self._at_end(partition):
                self._watermark.finish(str(partition))
            elif not self._until_end:
                self._watermark.checked(str(partition), self._reading[partition].offset >= end, now)
        if self._settings.time.close_by_clock:
            self._watermark.follow_clock(clock)
        self._next_survey = monotonic() + self._survey_seconds

    def _topic_ids(self) -> dict[Partition, str]:
        topics, missing = _input_topics(self._connection)
        if missing:
            raise Outage(f"the topic {missing[0]} is gone")
        found = {partition: topic.id for topic in topics.values() for partition in topic.partitions}
        if self._until_end and self._ends:
            return {partition: found[partition] for partition in self._ends if partition in found}
        return found

    def _let_go(self, topic_ids: Mapping[Partition, str]) -> None:
        """Drop the partitions that are gone: their topic was deleted, or made again with fewer."""
        present = {partition.topic: topic_id for partition, topic_id in topic_ids.items()}
        for partition, position in self.positions().items():
            if partition in topic_ids or present.get(partition.topic) == position.topic_id:
                continue
            if partition.topic in present:
                # The row stays for its epoch, and tells where to start should the partition come back.
                self._positions[str(partition)] = Position(
                    present[partition.topic], 0, epoch=position.epoch + 1
                )
            elif partition.topic not in self._deleted and not self._until_end:
                _log.warning(
                    "The topic %s is gone, with any records that were not yet read.", partition.topic
                )
                self._deleted.add(partition.topic)
            if self._reading.pop(partition, None):
                self._ends = {each: end for each, end in self._ends.items() if each != partition}
                self._ahead.pop(partition, None)
                self._watermark.remove(str(partition))
                self.close()

    def _place(self, partition: Partition, topic_id: str, start: int, end: int, now: float) -> None:
        """Settle where to read a partition from. If it is new or has moved, the readers are reopened."""
        name = str(partition)
        position = self._positions.get(name) or Position(topic_id, start)
        # While they are open, the readers look out for truncation themselves.
        unchecked = position.topic_id == topic_id and (not self._open or position.offset > end)
        common = common_end(self._connection, partition, position) if unchecked else position.offset
        if loss := find_loss(position, topic_id, start, common, end):
            if not self._settings.kafka.skip_lost_records:
                raise CoterieError(
                    f"cannot go on in {name}: {loss.reason}. To go on without them, start once with"
                    " --set kafka.skip_lost_records=true"
                )
            _log.warning("In %s, %s. Going on without them.", name, loss.reason)
            position = replace(
                position, topic_id=topic_id, offset=loss.resume, epoch=position.epoch + 1, last=None
            )
        elif common < position.offset:
            # Only markers and aborted records were passed since, and real ones may now have their offsets.
            position = replace(
                position, offset=max(start, common), last=position.last if common >= start else None
            )
        elif partition in self._reading:
            return
        elif self._ends:
            _log.info("Reading the new partition %s.", name)
        self._positions[name] = self._reading[partition] = position
        self._watermark.add(name, position.newest, now, position.last_message.time)
        self.close()
