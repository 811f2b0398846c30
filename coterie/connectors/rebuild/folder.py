"""The new state's folder, which is marked as unfinished until the rebuild is complete."""

import fcntl
import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec

from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.state.stored.database import FILE_NAME, sync_folder
from coterie.state.stored.history import StoredHistory
from coterie.state.stored.segments import segment_folder
from coterie.state.stored.store import StateInUseError, Store
from coterie.stream.job import REBUILDING


class _FinishedRebuild(msgspec.Struct):
    """Stored by a finished rebuild, so that the same command can recognise the state and make it again."""

    command: str = ""
    token: str = ""
    outputs: list[str] = []


@contextmanager
def unfinished_store(settings: Settings, outputs: Sequence[Path], command: str) -> Iterator[Store]:
    """An empty store, which no job will accept unless the block ends well.

    What an interrupted rebuild left is cleared away, in the folder and in its outputs, since the old state
    may have moved on meanwhile. So is what the same `command` finished, if nothing has been added to it.
    """
    directory, names = settings.state.directory, [ascii(str(path.resolve())) for path in outputs]
    marker = directory / REBUILDING
    # The marker lists the outputs of the rebuilds that were begun here.
    earlier = marker.read_text().splitlines() if marker.exists() else _finished(settings, command)
    for path, name in zip(outputs, names, strict=True):
        if name not in earlier and path.is_file() and path.stat().st_size:
            raise UsageError(f"{path} is not empty, and a rebuild numbers its events from 1: give a new file")
    try:
        directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        note = marker.open("ab")
    except OSError as error:
        raise UsageError(f"cannot keep state in {directory}: {error.strerror}") from None
    with note:
        try:
            fcntl.flock(note, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateInUseError(f"another rebuild is writing to {directory}") from None
        note.write("".join(f"{name}\n" for name in names).encode())
        note.flush()
        sync_folder(directory)
        _clear(directory, outputs)
        with closing(Store(directory, settings)) as store:
            yield store
            store.set_meta("rebuilt", _FinishedRebuild(command, store.token, names))
        marker.unlink()
        sync_folder(directory)


def _finished(settings: Settings, command: str) -> list[str]:
    """The outputs of the same command's earlier run here. Refuses a folder that holds any other state."""
    directory = settings.state.directory
    if not (directory / FILE_NAME).exists():
        return []
    with closing(StoredHistory(directory)) as history:
        done, token = (
            msgspec.convert(history.meta("rebuilt", {}), _FinishedRebuild),
            history.meta("token", ""),
        )
    if not command or (done.command, done.token) != (command, token):
        raise UsageError(f"{directory} already holds a state: give --state a new folder")
    # Opening the store raises if a job is running on it.
    Store(directory, settings).close()
    return done.outputs


def _clear(directory: Path, outputs: Sequence[Path]) -> None:
    for path in outputs:
        if path.is_file():
            path.write_bytes(b"")
    for path in directory.glob(f"{FILE_NAME}*"):
        path.unlink()
    with suppress(FileNotFoundError):
        shutil.rmtree(segment_folder(directory))
