"""Reading the state that another is rebuilt from, without touching it."""

import fcntl
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path

from coterie.state.batch import ADD, Batch
from coterie.state.stored.history import StoredHistory
from coterie.state.stored.segments import DamagedStateError, read_segment
from coterie.state.stored.store import _checksum
from coterie.times import parse_duration


class Origin(StoredHistory):
    """The state that `coterie rebuild --from` names."""

    def tables(self, *prefixes: str) -> dict[str, dict[str, bytes]]:
        """The stored rows of the ledger's tables whose names begin so."""
        tables: dict[str, dict[str, bytes]] = defaultdict(dict)
        for prefix in prefixes:
            for name, key, value, checksum in self.query(
                "SELECT * FROM decisions WHERE name GLOB ?", f"{prefix}*"
            ):
                if checksum != _checksum(name, key, value):
                    raise DamagedStateError(self.directory, "a stored decision fails its checksum")
                tables[name][key] = value
        return dict(tables)

    def all_records(self) -> Iterator[Batch]:
        """Those of closed and of open steps. Edges whose own records have expired are added at the start."""
        edges = self.standing_edges()
        for segment in chain(self.segments(), self.segments(closed=False)):
            if edges:
                start = segment.end - parse_duration(self.meta("settings")["window.step"])
                yield Batch.of((a, b, start, ADD) for a, b in edges)
                edges = []
            yield read_segment(self.directory, segment.data)


@contextmanager
def opened_origin(directory: Path) -> Iterator[Origin]:
    """One checkpoint of the state, which may be in use.

    A reader's SQLite leaves helper files behind. If no job has the state, its lock keeps it so, and the file
    is read without them.
    """
    with ExitStack() as held:
        at_rest = True
        with suppress(FileNotFoundError, NotADirectoryError):
            try:
                fcntl.flock(
                    held.enter_context((directory / "lock").open("rb")), fcntl.LOCK_SH | fcntl.LOCK_NB
                )
            except (BlockingIOError, PermissionError):
                at_rest = False
        origin = held.enter_context(closing(Origin(directory, at_rest=at_rest)))
        with origin.consistent():
            if [origin.count("decisions"), origin.count("segments")] != origin.meta("rows"):
                raise DamagedStateError(directory, "some of its rows are missing")
            yield origin
