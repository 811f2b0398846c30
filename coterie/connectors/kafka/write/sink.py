"""Publishing to Kafka exactly once."""

import logging
import uuid
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import groupby
from time import monotonic

import msgspec
from msgspec.structs import replace

from coterie.connectors.kafka.client.connection import COMPACTED, ONE_PARTITION, Connection, Partition
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import RECORD_OVERHEAD, OutgoingRecord, Producer
from coterie.connectors.kafka.failover.changelog import ChangelogWriter
from coterie.connectors.kafka.read.partition import Position
from coterie.connectors.kafka.write.budget import TransactionBudget
from coterie.connectors.kafka.write.chunking import split
from coterie.connectors.kafka.write.members import MembersTopic
from coterie.connectors.kafka.write.receipts import (
    Receipt,
    foreign_output,
    has_had_events,
    last_event,
    positions_before,
    read_receipt,
    unsent,
)
from coterie.connectors.standby import FencedError
from coterie.errors import CoterieError
from coterie.events.rejection import Rejection
from coterie.state.stored.history import StoredEvent
from coterie.state.stored.store import Progress, Store

# How long a job goes without a commit before it asks whether it is still the owner.
_IDLE_SECONDS = 4

_log = logging.getLogger("coterie.kafka")


class _EventNumber(msgspec.Struct):
    seq: int


class KafkaSink:
    """A commit is one transaction, or several in order if it is large. Each ends with a `Receipt`.

    After an outage nobody knows whether the last transaction was committed. So the sink fences its own former
    producer, reads the receipt back, and goes on from what that says.
    """

    def __init__(
        self, connection: Connection, store: Store, changelog: ChangelogWriter | None = None
    ) -> None:
        self._connection, self._store, self._changelog = connection, store, changelog
        # Where each input partition stood at the checkpoint being published.
        self.positions: Callable[[], Mapping[Partition, Position]] = dict
        settings = connection.settings
        self._output = Partition(settings.output_topic, 0)
        self._dead_letters = Partition(settings.dead_letter_topic, 0)
        self._progress = Partition(settings.progress_topic, 0)
        self._members = (
            MembersTopic(connection, store, settings.members_topic) if settings.members_topic else None
        )
        self._most = settings.max_record_bytes - RECORD_OVERHEAD
        self._owner = uuid.uuid4().hex
        self._budget = TransactionBudget()
        self._producer: Producer | None = None
        self._claimed = self._compared = False
        self._confirmed, self._progress_end = 0.0, -1

    def claim(self) -> None:
        """Become the one process that may publish."""
        if not self._claimed:
            self._connection.patiently(self._take_over)
            self._claimed = True

    def recover(self, store: Store) -> Progress:
        self.claim()
        self._compare_with_published()
        return Progress(self._receipt.events, store.published.rejections)

    def publish(
        self, events: Sequence[StoredEvent], rejections: Sequence[tuple[int, bytes]], reached: Progress
    ) -> None:
        self._compare_with_published()
        letters = [msgspec.json.decode(body, type=Rejection) for _, body in rejections]
        self._publish_all(events, letters)
        all_out = reached.events == self._store.last.events
        if self._changelog and all_out and self._connection.patiently(self._changelog.renew_if_due):
            self._publish_all([], [])

    def require_ownership(self) -> None:
        """A job with nothing to commit would otherwise never learn that it was fenced."""
        if monotonic() - self._confirmed >= _IDLE_SECONDS and self._connection.topics([self._progress.topic]):
            end = self._connection.offset(self._progress, "committed")
            if end != self._progress_end:
                self._own_receipt()
            self._confirmed, self._progress_end = monotonic(), end

    def close(self) -> None:
        if self._producer:
            self._producer.close()
            self._producer = None

    def _take_over(self) -> None:
        # Look before fencing, so that a wrong start does not stop the rightful process.
        self._starting_point()
        self._fence_former_id()
        producer = self._fence()
        receipt = replace(
            self._starting_point(),
            owner=self._owner,
            folder=self._store.folder,
            changelog=self._changelog is not None,
            producer=self._connection.settings.producer_id,
        )
        self._transact(producer, [], receipt, {})
        if receipt.events and receipt.checksum is None and last_event(self._connection) is None:
            _log.warning(
                "%s is empty, and will lack the %s events that the state in %s has published elsewhere",
                *(self._output.topic, receipt.events, self._store.directory),
            )

    def _fence_former_id(self) -> None:
        """A process that runs under another kafka.transactional_id would not be shut out by ours."""
        settings, receipt = self._connection.settings, read_receipt(self._connection)
        if receipt and (former := receipt.producer or settings.default_producer_id) != settings.producer_id:
            try:
                with closing(Producer(self._connection, former)) as producer:
                    producer.fence()
            except CoterieError as error:
                _log.warning("Make sure that no job still runs with the id %s. %s", former, error)

    def _starting_point(self) -> Receipt:
        """The receipt to go on from. Refuses an output that another state has written."""
        receipt, store = read_receipt(self._connection), self._store
        if receipt and receipt.state == store.id:
            return receipt
        if not has_had_events(self._connection, receipt):
            return Receipt(store.id, events=store.published.events, letters=store.published.rejections)
        if receipt is None and (seq := self._seq_if_ours(last_event(self._connection) or b"")):
            return Receipt(store.id, events=seq, letters=store.published.rejections)
        raise foreign_output(self._connection)

    def _seq_if_ours(self, value: bytes) -> int | None:
        """With the progress topic gone, the output is known by its last event."""
        try:
            seq = msgspec.json.decode(value, type=_EventNumber).seq
        except ValueError:
            return None
        stored = self._store.events(seq - 1, 1) if 0 < seq <= self._store.last.events else []
        return seq if stored and split(stored[0].body, seq, self._most)[-1] == value else None

    def _compare_with_published(self) -> None:
        """A restored backup works the last published event out again, and must get the same bytes."""
        seq, checksum = self._receipt.events, self._receipt.checksum
        if self._compared or self._store.last.events < seq:
            return
        for event in self._store.events(seq - 1, 1):
            if event.seq == seq and checksum is not None and zlib.crc32(event.body) != checksum:
                raise CoterieError(
                    f"event {seq}, worked out again from the state in {self._store.directory}, is not the one"
                    f" in {self._output.topic}, so what follows would not fit. Restore a newer backup, or"
                    " start over with a new state folder and a new kafka.output_topic"
                )
        self._compared = True

    def _publish_all(self, events: Sequence[StoredEvent], letters: list[Rejection]) -> None:
        while not self._connection.patiently(lambda: self._publish_some(events, letters)):
            pass

    def _publish_some(self, events: Sequence[StoredEvent], letters: list[Rejection]) -> bool:
        """One transaction. Takes what it sent out of `letters`, and tells whether nothing is left."""
        producer = self._producer or self._reconnect()
        budget, positions = self._budget, self.positions()
        # A restored backup that has not yet caught up must not overwrite the newer state in the changelog.
        changelog = self._changelog if self._compared else None
        budget.begin()
        if changelog:
            # First, so that no event is out before the state that made it.
            changelog.offer(budget)
        receipt = self._offer_events(events, self._receipt)
        letters[:] = unsent(letters, receipt, positions)
        sent = self._offer_letters(letters, receipt.letters)
        read = positions_before(letters[sent:], receipt, positions)
        receipt = replace(receipt, letters=receipt.letters + sent, read=read)
        members = self._members if receipt.events == self._store.last.events else None
        if members:
            receipt = replace(receipt, members=members.offer(budget, self._receipt))
        records = budget.records + (changelog.closing_records() if changelog else [])
        offsets = {} if budget.full else self._group_offsets(positions)
        with budget.spending():
            self._transact(producer, records, receipt, offsets)
        del letters[:sent]
        if changelog:
            changelog.committed()
        if members:
            members.committed()
        return not budget.full

    def _offer_events(self, events: Sequence[StoredEvent], receipt: Receipt) -> Receipt:
        last = None
        for event in events:
            if event.seq > receipt.events:
                if not self._budget.admit(self._records(self._output, event.seq, event.body)):
                    break
                last = event
        return (
            replace(receipt, events=last.seq, checksum=zlib.crc32(last.body), members="") if last else receipt
        )

    def _offer_letters(self, letters: Sequence[Rejection], before: int) -> int:
        """Gives how many were taken. Those of one record stay together, as a receipt counts offsets."""
        count = 0
        for _, group in groupby(letters, key=lambda letter: letter.origin):
            numbered = [replace(letter, seq=seq) for seq, letter in enumerate(group, before + count + 1)]
            parts = (
                self._records(self._dead_letters, each.seq, msgspec.json.encode(each)) for each in numbered
            )
            if not self._budget.admit([record for part in parts for record in part]):
                break
            count += len(numbered)
        return count

    def _records(self, to: Partition, seq: int, value: bytes) -> list[OutgoingRecord]:
        return [OutgoingRecord(to, part) for part in split(value, seq, self._most)]

    def _group_offsets(self, positions: Mapping[Partition, Position]) -> dict[Partition, int]:
        """An offset for a partition that is gone would be retried for ever."""
        topics = self._connection.topics({each.topic for each in positions}).values()
        ids = {partition: topic.id for topic in topics for partition in topic.partitions}
        return {
            each: position.offset
            for each, position in positions.items()
            if ids.get(each) == position.topic_id
        }

    def _transact(
        self,
        producer: Producer,
        records: list[OutgoingRecord],
        receipt: Receipt,
        offsets: Mapping[Partition, int],
    ) -> None:
        note = OutgoingRecord(self._progress, msgspec.json.encode(receipt), key=b"progress")
        try:
            producer.transact([*records, note], offsets)
        except Outage:
            self.close()
            raise
        self._receipt, self._confirmed = receipt, monotonic()

    def _reconnect(self) -> Producer:
        """The failed transaction may have been committed, and another process may have taken over."""
        self._own_receipt()
        try:
            producer = self._fence()
            self._receipt = self._own_receipt()
            if self._changelog:
                self._changelog.reconnected()
            if self._members:
                self._members.reconnected()
        except Outage:
            self.close()
            raise
        return producer

    def _own_receipt(self) -> Receipt:
        receipt = read_receipt(self._connection) or self._receipt
        if receipt.owner != self._owner:
            raise FencedError(
                f"fenced: another Coterie process now publishes to {self._output.topic}, so this one stops."
                " Run only one for each output topic, or start them with --standby"
            )
        return receipt

    def _fence(self) -> Producer:
        """Make the topics and a new producer, which shuts out earlier ones and settles their transaction."""
        self.close()
        settings = self._connection.settings
        wanted = {self._output.topic: ONE_PARTITION, self._dead_letters.topic: ONE_PARTITION}
        settled = [self._progress, *([self._changelog.partition] if self._changelog else [])]
        wanted |= {each.topic: ONE_PARTITION | COMPACTED for each in settled}
        self._connection.create(
            wanted | ({settings.members_topic: COMPACTED} if settings.members_topic else {})
        )
        producer = self._producer = Producer(self._connection, settings.producer_id)
        producer.fence()
        if self._connection.offsets(settled, "committed") != self._connection.offsets(settled, "end"):
            raise Outage(f"a transaction is still open in {self._progress.topic}")
        return producer
