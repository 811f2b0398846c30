"""What the parsers of one file or feed share, and what they remember between lines."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from coterie.config.sections.inputs import InputSettings
from coterie.formats.detect.selection import Selection
from coterie.formats.people.identity import NameMapping
from coterie.formats.times.stamps import TimeReader
from coterie.state.ledger import Ledger, Table

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The last `limit` entries that were put, in a ledger table, so that a restart forgets the same ones."""

    def __init__(self, table: Table[tuple[int, Value]], limit: int) -> None:
        self._table = table
        self._limit = limit
        self._order = OrderedDict.fromkeys(sorted(table, key=lambda key: table[key][0]))

    def get(self, key: str) -> Value | None:
        return self._table[key][1] if key in self._order else None

    def put(self, key: str, value: Value) -> None:
        newest = self._table[next(reversed(self._order))][0] if self._order else 0
        self._table[key] = (newest + 1, value)
        self._order[key] = None
        self._order.move_to_end(key)
        if len(self._order) > self._limit:
            del self._table[self._order.popitem(last=False)[0]]

    def drop(self, key: str) -> None:
        if key in self._order:
            del self._order[key], self._table[key]


class Memory:
    """The tables of one stream. Streams share none, so their interleaving changes nothing."""

    def __init__(self, ledger: Ledger | None = None, stream: str = "") -> None:
        self._ledger, self._stream = Ledger() if ledger is None else ledger, stream
        self._tables: dict[str, Recent[Any]] = {}

    def recent(self, name: str, value_type: type[Value], limit: int) -> Recent[Value]:
        if name not in self._tables:
            row_type: Any = tuple[int, value_type]  # type: ignore[valid-type]
            self._tables[name] = Recent(self._ledger.table(f"inputs.{name}:{self._stream}", row_type), limit)
        return self._tables[name]


@dataclass
class Context:
    settings: InputSettings
    names: NameMapping
    times: TimeReader
    memory: Memory
    selection: Selection
