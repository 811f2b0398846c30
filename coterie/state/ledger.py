"""Decisions that must outlive the process, in tables that know what changed."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any, Generic, TypeVar

import msgspec

Value = TypeVar("Value")

# Table, key, and the value as JSON or None for a deletion.
Change = tuple[str, str, bytes | None]


class Table(MutableMapping[str, Value], Generic[Value]):
    """A dict whose changes reach the next checkpoint.

    Assign a value again after changing it in place. A restart does not keep the order of the keys.
    """

    def __init__(self, rows: dict[str, Value], tracked: bool) -> None:
        self._rows = rows
        self._changed: set[str] | None = set() if tracked else None

    def __getitem__(self, key: str) -> Value:
        return self._rows[key]

    def __setitem__(self, key: str, value: Value) -> None:
        self._rows[key] = value
        if self._changed is not None:
            self._changed.add(key)

    def __delitem__(self, key: str) -> None:
        del self._rows[key]
        if self._changed is not None:
            self._changed.add(key)

    def __contains__(self, key: object) -> bool:
        return key in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def take_changes(self) -> Iterator[tuple[str, bytes | None]]:
        """In order of key, in which the store writes them fastest."""
        if self._changed:
            changed, self._changed = sorted(self._changed), set()
            for key in changed:
                yield key, msgspec.json.encode(self._rows[key]) if key in self._rows else None


class Archive:
    """A table of bytes that is read only at a restart, and so is not kept in memory."""

    def __init__(self, stored: Mapping[str, bytes]) -> None:
        self._stored = dict(stored)
        self._changes: dict[str, bytes | Callable[[], bytes] | None] = {}

    def take_stored(self) -> Iterator[tuple[str, bytes]]:
        """What the last checkpoint held, once."""
        while self._stored:
            key, value = self._stored.popitem()
            yield key, msgspec.json.decode(value, type=bytes)

    def put(self, key: str, value: bytes | Callable[[], bytes] | None) -> None:
        """None deletes the key. A function is called for the value by the next checkpoint."""
        self._changes[key] = value

    def take_changes(self) -> Iterator[tuple[str, bytes | None]]:
        while self._changes:
            key, value = self._changes.popitem()
            yield key, None if value is None else msgspec.json.encode(value() if callable(value) else value)


class Ledger:
    """All the tables of one job. Their names, keys and value types are the stored format."""

    def __init__(self, stored: Mapping[str, Mapping[str, bytes]] | None = None) -> None:
        """`stored` is what the last checkpoint held; without it nothing is tracked or saved."""
        self.durable = stored is not None
        self._stored = dict(stored or {})
        self._tables: dict[str, Table[Any]] = {}
        self._archives: dict[str, Archive] = {}

    def table(self, name: str, value_type: type[Value]) -> Table[Value]:
        """The table of this name, with its stored rows. Values are any type that msgspec can decode."""
        if name not in self._tables:
            decode = msgspec.json.Decoder(value_type).decode
            rows = {key: decode(value) for key, value in self._stored.pop(name, {}).items()}
            self._tables[name] = Table(rows, self.durable)
        return self._tables[name]

    def archive(self, name: str) -> Archive:
        if name not in self._archives:
            self._archives[name] = Archive(self._stored.pop(name, {}))
        return self._archives[name]

    def names(self) -> list[str]:
        """Every table that is stored or open."""
        return [*self._stored, *self._tables, *self._archives]

    def take_changes(self) -> list[Change]:
        """What changed since the last call."""
        tables: dict[str, Table[Any] | Archive] = {**self._tables, **self._archives}
        return [(name, *change) for name, table in tables.items() for change in table.take_changes()]
