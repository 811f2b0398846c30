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


class RecentTable(Generic[Value]):
    """A map that keeps its `limit` newest entries. Their order is stored, so a restart evicts the same."""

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


class ParserMemory:
    """What one stream's parsers remember. Streams share nothing, so their interleaving does not matter."""

    def __init__(self, ledger: Ledger | None = None, stream: str = "") -> None:
        self._ledger, self._stream = Ledger() if ledger is None else ledger, stream
        self._tables: dict[str, RecentTable[Any]] = {}

    def recent(self, name: str, value_type: type[Value], limit: int) -> RecentTable[Value]:
        if name not in self._tables:
            row_type: Any = tuple[int, value_type]  # type: ignore[valid-type]
            self._tables[name] = RecentTable(
                self._ledger.table(f"inputs.{name}:{self._stream}", row_type), limit
            )
        return self._tables[name]


@dataclass
class Context:
    settings: InputSettings
    names: NameMapping
    times: TimeReader
    memory: ParserMemory
    selection: Selection
