"""A compacted topic keyed by person, with their present community."""

from collections import defaultdict
from itertools import takewhile

import msgspec

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.consumer import scan
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.producer import BY_KEY, OutgoingRecord
from coterie.connectors.kafka.write.budget import TransactionBudget
from coterie.connectors.kafka.write.receipts import Receipt
from coterie.events.codec import AnyEvent, decode_event
from coterie.events.communities import CommunityBorn, CommunityChanged, CommunityDied
from coterie.state.stored.store import Store

_TYPES = ("community.born", "community.changed", "community.died")


class Member(msgspec.Struct):
    person: str
    community: str


class MembersTopic:
    """Follows the stored events, and writes each person whom they move. Writing one twice does no harm.

    The sink calls `offer` for each transaction, and then `committed`, or `reconnected` after an outage.
    """

    def __init__(self, connection: Connection, store: Store, topic: str) -> None:
        self._connection, self._store, self._topic = connection, store, topic
        self._people: dict[str, set[str]] = defaultdict(set)
        self._community: dict[str, str] = {}
        # The `seq` of the last event taken into those two.
        self._folded: int | None = None
        self._topic_id: str | None = None
        # By person, what the topic should hold and may not.
        self._owed: dict[str, bytes | None] = {}
        self._offered: list[str] = []

    def offer(self, budget: TransactionBudget, before: Receipt) -> str:
        """Bring the topic up to the last stored event. Gives `Receipt.members` for this transaction."""
        if self._folded is None:
            for event in self._store.standing():
                self._fold(event)
            self._folded = 0
            self._advance(before.events)
            self._owed.clear()
        if self._topic_id is None:
            self._topic_id = self._compare(before)
        self._advance(self._store.last.events)
        self._offered = []
        for person, value in self._owed.items():
            if not budget.admit([OutgoingRecord(Partition(self._topic, BY_KEY), value, person.encode())]):
                return ""
            self._offered.append(person)
        return self._topic_id

    def committed(self) -> None:
        for person in self._offered:
            del self._owed[person]

    def reconnected(self) -> None:
        """The topic may have been made again."""
        self._topic_id = None

    def _compare(self, before: Receipt) -> str:
        """Gives the topic's id. Unless the receipt calls it up to date, read it and queue what differs."""
        if not (topic := self._connection.topics([self._topic]).get(self._topic)):
            raise Outage(f"the topic {self._topic} is gone")
        if not topic.id or before.members != topic.id:
            held = {
                (record.key or b"").decode(errors="replace"): record.value
                for partition in topic.partitions
                for record in scan(self._connection, partition, 0)
            }
            wanted = ((person, self._value(person)) for person in sorted({*held, *self._community}))
            self._owed = {person: value for person, value in wanted if value != held.get(person)}
        return topic.id

    def _advance(self, seq: int) -> None:
        assert self._folded is not None
        moved: set[str] = set()
        for stored in takewhile(lambda each: each.seq <= seq, self._store.scan_events(_TYPES, self._folded)):
            moved |= self._fold(decode_event(stored.body))
        self._owed |= {person: self._value(person) for person in sorted(moved)}
        self._folded = max(self._folded, seq)

    def _fold(self, event: AnyEvent) -> set[str]:
        """Gives the people whom the event touches."""
        match event:
            case CommunityBorn():
                joined, left = {*event.members}, set[str]()
            case CommunityChanged():
                joined, left = {*event.joined}, {*event.left}
            case CommunityDied():
                joined, left = set(), {*self._people[event.community]}
            case _:
                return set()
        self._people[event.community] |= joined
        self._people[event.community] -= left
        self._community |= dict.fromkeys(joined, event.community)
        for person in left:
            # Within a step, a person may join one community before leaving another.
            if self._community.get(person) == event.community:
                del self._community[person]
        if not self._people[event.community]:
            del self._people[event.community]
        return joined | left

    def _value(self, person: str) -> bytes | None:
        community = self._community.get(person)
        return msgspec.json.encode(Member(person, community)) if community else None
