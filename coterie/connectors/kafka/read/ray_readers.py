"""Kafka partitions read by actors, whose records go straight to the shards."""

from collections.abc import Mapping, Sequence, Set
from time import monotonic
from typing import NamedTuple

import msgspec
import numpy as np

from coterie.config.settings import Settings
from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import POLL_SECONDS
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.read.partition import Position
from coterie.connectors.kafka.read.readers import LocalReaders, PartitionReading
from coterie.formats import Account, NameMapping
from coterie.operators.hidden.patterns import watched_trees
from coterie.state.batch import NO_RECORDS, Batch
from coterie.state.ledger import Change, Ledger
from coterie.stream.pipeline import step_ends, without_self_mail
from coterie.stream.ray.actors import Actor, gather
from coterie.stream.ray.shards import route
from coterie.stream.source import Routed
from coterie.stream.stop import Stop

# The decoders' tables. The coordinator stores them without reading them.
_DECODER_TABLES = "inputs."
_ROWS_A_ROUND = 100_000


class _PollResult(NamedTuple):
    """All that the coordinator hears of one actor's poll. The records stay in Ray's object store."""

    taken: list[PartitionReading]
    decisions: list[Change]
    account: Account
    outage: str | None


class _ReaderActor:
    def __init__(
        self, settings: Settings, positions: Mapping[Partition, Position], tables: dict[str, dict[str, bytes]]
    ) -> None:
        self._settings, self._positions = settings, positions
        self._ledger = Ledger(tables)
        self._readers = LocalReaders(Connection(settings.kafka, Stop()), settings, self._ledger)
        self._open = False
        trees = watched_trees(settings, NameMapping(settings.input)).values()
        self._watched = {name for tree in trees for edge in tree.edges for name in edge}

    def poll(self, paused: Set[Partition], closed: int | None, ends: Mapping[Partition, int]) -> _PollResult:
        """The actors poll in step, so one that has records reads on for as long as an idle one waits."""
        taken: list[PartitionReading] = []
        rows, outage, deadline = 0, None, monotonic() + POLL_SECONDS
        try:
            if not self._open:
                self._readers.open(self._positions)
                self._open = True
            while rows < _ROWS_A_ROUND and (more := self._readers.poll(paused, closed, ends)):
                taken += more
                rows += sum(len(each.reading.accepted) for each in more)
                if monotonic() > deadline:
                    break
        except Outage as error:
            outage = str(error)
        accepted = Batch.concat([each.reading.accepted for each in taken])
        summaries = [self._without_records(each) for each in taken]
        if len(accepted):
            first = summaries[0]
            summaries[0] = first._replace(reading=first.reading._replace(routed=self._route(accepted)))
        return _PollResult(summaries, self._ledger.take_changes(), self._readers.account, outage)

    def close(self) -> None:
        self._readers.close()

    def _route(self, accepted: Batch) -> Routed:
        kept, settings = without_self_mail(accepted), self._settings
        ends = step_ends(kept, settings.window.step)
        return Routed(route(kept, settings.cluster.shards), ends, len(accepted) - len(kept))

    def _without_records(self, taken: PartitionReading) -> PartitionReading:
        """Only the messages between people in watched patterns go to the coordinator."""
        reading, watched = taken.reading, NO_RECORDS
        if self._watched:
            watched = reading.watched.compact()
            named = np.array([name in self._watched for name in watched.names], np.bool_)
            watched = watched.take(named[watched.sender] & named[watched.receiver]).compact()
        rest = reading._replace(accepted=NO_RECORDS, watched=watched, sent_to_shards=len(reading.accepted))
        return taken._replace(reading=rest)


class ActorReaders:
    """Deals the partitions out to at most as many actors as there are shards."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self.account = Account()
        self._actors: list[Actor] = []
        self._accounts: list[Account] = []
        self._outage: str | None = None

    def open(self, positions: Mapping[Partition, Position]) -> None:
        partitions, ledger = sorted(positions), self._ledger
        actors = min(len(partitions), self._settings.cluster.shards)
        self._actors += [Actor() for _ in range(actors - len(self._actors))]
        self._accounts = [Account() for _ in self._actors]
        tables = {
            name: {key: bytes(value) for key, value in ledger.table(name, msgspec.Raw).items()}
            for name in ledger.names()
            if name.startswith(_DECODER_TABLES)
        }
        shares = [{each: positions[each] for each in partitions[first::actors]} for first in range(actors)]
        pairs = zip(self._actors, shares, strict=False)
        gather([actor.install(_ReaderActor, self._settings, share, tables) for actor, share in pairs])
        del self._actors[actors:]

    def poll(
        self, paused: Set[Partition], closed: int | None, ends: Mapping[Partition, int]
    ) -> list[PartitionReading]:
        """If one actor has an outage, what the others read is returned first, and the next poll raises."""
        if self._outage:
            raise Outage(self._outage)
        rounds: Sequence[_PollResult] = gather(
            [actor.call("poll", paused, closed, ends) for actor in self._actors]
        )
        for actor, heard in enumerate(rounds):
            self._store(heard.decisions)
            self._count(actor, heard.account)
            self._outage = self._outage or heard.outage
        read = [taken for heard in rounds for taken in heard.taken]
        if self._outage and not read:
            # At once, or a survey before the next poll would succeed and reset the pause between retries.
            raise Outage(self._outage)
        return read

    def close(self) -> None:
        """The actors stay, since what they put in the object store would go with them."""
        self._outage = None

    def _store(self, decisions: Sequence[Change]) -> None:
        for name, key, value in decisions:
            table = self._ledger.table(name, msgspec.Raw)
            if value is None:
                table.pop(key, None)
            else:
                table[key] = msgspec.Raw(value)

    def _count(self, actor: int, now: Account) -> None:
        before, self._accounts[actor] = self._accounts[actor], now
        self.account.rows += now.rows - before.rows
        self.account.records += now.records - before.records
        self.account.rejected += now.rejected - before.rejected
        self.account.left_out += now.left_out - before.left_out
