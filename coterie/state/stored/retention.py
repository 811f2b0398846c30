"""Removing old history.

The communities, groups and explicit edges that it made may still exist. They are kept in the tables
`standing` and `standing_edges`, from which a reader can follow the retained history on.
"""

import sqlite3
from collections.abc import Iterable
from pathlib import Path

from coterie.events.codec import decode_event, encode_event
from coterie.events.communities import CommunityBorn, CommunityChanged, CommunityDied
from coterie.events.hidden import GroupEnded, GroupEvent
from coterie.state.batch import ADD, MESSAGE, tidy
from coterie.state.stored.segments import DamagedStateError, read_segment

# The time and `seq` of the last window that closed by a given time and `seq`.
LAST_WINDOW = "SELECT max(time), max(seq) FROM events WHERE type = 'window.closed' AND time <= ? AND seq <= ?"


def forget_events(database: sqlite3.Connection, directory: Path, edge: int, published: int) -> None:
    """Remove the published events of the windows that ended by `edge`, a whole step at a time."""
    _, last = database.execute(LAST_WINDOW, (edge, published)).fetchone()
    if last is None:
        return
    bodies = database.execute("SELECT body FROM events WHERE seq <= ? ORDER BY seq", (last,))
    fold_events(database, directory, bodies)
    database.execute("DELETE FROM events WHERE seq <= ?", (last,))


def forget_records(database: sqlite3.Connection, directory: Path, edge: int) -> None:
    """Remove the records of the steps that ended by `edge`."""
    old = "FROM segments WHERE closed = 1 AND step_end <= ?"
    fold_records(database, directory, database.execute(f"SELECT data {old} ORDER BY step_end", (edge,)))
    database.execute(f"DELETE {old}", (edge,))


def fold_events(database: sqlite3.Connection, directory: Path, bodies: Iterable[tuple[bytes]]) -> None:
    """Apply these events to the table `standing`."""
    for (body,) in bodies:
        try:
            _fold(database, body)
        except (ValueError, TypeError):
            raise DamagedStateError(directory, "a stored event is unreadable") from None


def fold_records(
    database: sqlite3.Connection, directory: Path, segments: Iterable[tuple[bytes | str]]
) -> None:
    """Apply these segments' edge deltas to the table `standing_edges`."""
    for (data,) in segments:
        batch = read_segment(directory, data)
        for a, b, _, kind in tidy(batch.take(batch.kind != MESSAGE)).rows():
            database.execute(
                "INSERT OR IGNORE INTO standing_edges VALUES (?, ?)"
                if kind == ADD
                else "DELETE FROM standing_edges WHERE a = ? AND b = ?",
                sorted((a, b)),
            )


def _fold(database: sqlite3.Connection, body: bytes) -> None:
    put = "INSERT OR REPLACE INTO standing VALUES (?, ?, ?)"
    where = "FROM standing WHERE kind = ? AND id = ?"
    match event := decode_event(body):
        case CommunityBorn():
            database.execute(put, ("community", event.community, body))
        case CommunityChanged():
            key = ("community", event.community)
            born = decode_event(database.execute(f"SELECT body {where}", key).fetchone()[0])
            assert isinstance(born, CommunityBorn)
            born.members = sorted({*born.members, *event.joined} - {*event.left})
            born.core, born.leaders, born.age = event.core, event.leaders, event.age
            database.execute(put, (*key, encode_event(born)))
        case CommunityDied():
            database.execute(f"DELETE {where}", ("community", event.community))
        case GroupEnded():
            database.execute(f"DELETE {where}", ("group", event.group))
        case GroupEvent():
            database.execute(put, ("group", event.group, body))
