"""The state's SQLite file: its format, and what its failures mean."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from coterie.errors import CoterieError, UsageError
from coterie.state.stored.segments import DamagedStateError

FORMAT = 3
FILE_NAME = "state.sqlite"
_APPLICATION_ID = int.from_bytes(b"Cote")

# These have row ids because their values can be large. Without, SQLite keeps whole rows in the tree's upper
# pages, and reads all of a value to compare its key. Formats 1 and 2 had them so.
_WITH_LARGE_VALUES = {
    "decisions": "name TEXT, key TEXT, value BLOB NOT NULL, checksum INTEGER NOT NULL, UNIQUE (name, key)",
    "standing": "kind TEXT, id TEXT, body BLOB NOT NULL, UNIQUE (kind, id)",
}

_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
-- JSON values: id, settings, and how far the state and its output have come.
CREATE TABLE meta (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
-- The ledger's tables.
CREATE TABLE decisions ({_WITH_LARGE_VALUES["decisions"]});
CREATE TABLE segments (
    id INTEGER PRIMARY KEY, closed INTEGER NOT NULL, step_end INTEGER NOT NULL, data NOT NULL
);
CREATE INDEX segments_by_step ON segments (closed, step_end);
CREATE TABLE events (seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, type TEXT NOT NULL, body BLOB NOT NULL);
CREATE INDEX events_by_type ON events (type, time);
-- Dead letters, until they are published.
CREATE TABLE rejections (seq INTEGER PRIMARY KEY, body BLOB NOT NULL);
-- The communities, groups and explicit edges that existed where the retained history begins.
CREATE TABLE standing ({_WITH_LARGE_VALUES["standing"]});
CREATE TABLE standing_edges (a TEXT, b TEXT, PRIMARY KEY (a, b)) WITHOUT ROWID;
"""


def create(directory: Path, meta: dict[str, bytes]) -> None:
    """Make the file whole or not at all, so that an empty or cut one can only be damage."""
    draft = directory / f"{FILE_NAME}.new"
    for leftover in directory.glob(f"{FILE_NAME}*"):
        leftover.unlink()
    with explained(directory), closing(sqlite3.connect(draft)) as database:
        database.executescript(_SCHEMA)
        database.executemany("INSERT INTO meta VALUES (?, ?)", meta.items())
        database.commit()
        database.execute("PRAGMA journal_mode = WAL")
    draft.rename(directory / FILE_NAME)
    sync_folder(directory)


def connect(directory: Path, *, writable: bool, at_rest: bool = False) -> sqlite3.Connection:
    """Open the file, having checked that it is Coterie's and of a format that this version reads."""
    path = (directory / FILE_NAME).resolve()
    if not path.exists():
        raise UsageError(f"there is no state in {directory}: make it with `coterie run` or `replay --state`")
    mode = "rw" if writable else "ro"
    if not writable and (at_rest or not os.access(directory, os.W_OK)) and not Path(f"{path}-wal").exists():
        # SQLite cannot or must not make its helper files here, and nothing is writing.
        mode += "&immutable=1"
    with explained(directory):
        database = sqlite3.connect(
            f"{path.as_uri()}?mode={mode}",
            uri=True,
            isolation_level=None,
            check_same_thread=False,
            timeout=30,
        )
        try:
            _check_format(database, directory)
        except BaseException:
            database.close()
            raise
    return database


def _check_format(database: sqlite3.Connection, directory: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise DamagedStateError(directory, f"{FILE_NAME} is empty or is not Coterie's")
    found = database.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise CoterieError(
            f"the state in {directory} has format {found}, and this version of Coterie reads up to {FORMAT}."
            " Upgrade Coterie, or restore a backup made by this version"
        )


def raise_format(database: sqlite3.Connection) -> None:
    """Call in a transaction that stores this version's decisions, which an older one must not go on from."""
    if database.execute("PRAGMA user_version").fetchone()[0] < FORMAT:
        for table, columns in _WITH_LARGE_VALUES.items():
            database.execute(f"ALTER TABLE {table} RENAME TO former")
            database.execute(f"CREATE TABLE {table} ({columns})")
            database.execute(f"INSERT INTO {table} SELECT * FROM former")
            database.execute("DROP TABLE former")
        database.execute(f"PRAGMA user_version = {FORMAT}")


@contextmanager
def explained(directory: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that say what to do."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise disk_error(directory, error) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise DamagedStateError(directory, error) from None
        raise CoterieError(f"cannot use the state in {directory}: {error}") from None


def disk_error(directory: Path, reason: object) -> CoterieError:
    return CoterieError(
        f"cannot use the disk under {directory} ({reason}). The last checkpoint is whole:"
        " free some space or mend the disk, and start again"
    )


def sync_folder(folder: Path) -> None:
    """Make a file's creation or renaming survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
