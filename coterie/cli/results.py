"""Where the commands that show results find them: in stored state, or by replaying logs."""

import signal
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from coterie.cli import options
from coterie.cli.progress import Bar
from coterie.cli.reading import reading
from coterie.cli.terminal import say
from coterie.errors import UsageError
from coterie.times import DAY

if TYPE_CHECKING:
    from collections import Counter

    from coterie.config.settings import Settings
    from coterie.formats import Account
    from coterie.queries.naming.staff import StaffFile
    from coterie.queries.stored.state_reader import StoredState

OptionalFiles = Annotated[
    list[str] | None,
    typer.Argument(metavar="FILE", help="Logs to replay; - is standard input. Or give --state."),
]

_ALL_TIME = 10_000 * 366 * DAY
_LEFT_OUT = {
    "repeated": "repeated",
    "to_self": "to oneself",
    "late": "late for the stored state",
    "seen_before": "taken in by an earlier run",
}


class Results(NamedTuple):
    directory: Path
    settings: "Settings"
    staff: "StaffFile"

    def reading(self) -> "AbstractContextManager[StoredState]":
        """The state, with as much of the staff list as may be written to a file."""
        from coterie.queries.stored.state_reader import StateReader

        return StateReader(self.directory, lambda: self.staff.current().for_files()).reading()


@contextmanager
def results(
    flags: options.Flags, files: list[str] | None = None, out: Path | None = None
) -> Iterator[Results]:
    """The given state, or a temporary one that holds the logs' whole history and is removed afterwards."""
    from coterie.queries.naming.staff import StaffFile

    settings = flags.settings()
    staff = StaffFile(settings)
    if out and out.is_file() and settings.input.people and out.samefile(settings.input.people):
        raise UsageError(f"{out} is the staff list: give another --out")
    if not files:
        if given := [flag for flag in options.REPLAYING if flags.short.get(flag) is not None]:
            raise UsageError(
                f"--{given[0]} is for logs: stored state keeps the settings that it was made with"
            )
        if settings.state.dir is None and not settings.state.directory.exists():
            raise UsageError("give the logs to read, or stored state with --state DIR")
        beside = out and out.resolve().parent == settings.state.directory.resolve()
        if out and beside and out.name.startswith("state.sqlite"):
            raise UsageError(f"{out} is the state itself: give another --out")
        yield Results(settings.state.directory, settings, staff)
        return
    if flags.short["state"]:
        raise UsageError(
            "give logs or --state, not both. To add logs to a state, use `coterie replay --state`"
        )
    if out and out.is_file() and any(Path(file).exists() and out.samefile(file) for file in files):
        raise UsageError(f"{out} is one of the logs: give another --out")

    from coterie.queries.advice import LogSpan
    from coterie.stream.future import read_timeline
    from coterie.stream.replay import replay_into

    if "retention" not in settings.state.model_fields_set:
        keep_all = settings.state.model_copy(update={"retention": _ALL_TIME})
        settings = settings.model_copy(update={"state": keep_all})
    unwind_on_sigterm()
    with TemporaryDirectory(prefix="coterie-") as folder:
        with reading() as account, closing(Bar("Replaying")) as bar:
            batches = read_timeline(files, settings, account)
            watched = LogSpan(settings.window, say).watch(batches, lambda: account.records)
            stats = replay_into(Path(folder), watched, settings, lambda done: bar.show(done, account.records))
            settled = _settle(account, stats.records)
        if not settled:
            say(usage(stats.records))
        yield Results(Path(folder), settings, staff)


def usage(records: "Counter[str]") -> str:
    """What the pipeline did with the records that it was given."""
    from coterie.events.sentences import counted

    left_out = [f"{records[key]:,} {words}" for key, words in _LEFT_OUT.items() if records[key]]
    used = counted(records["accepted"], "record")
    return f"Used {used} and left out {', '.join(left_out)}." if left_out else f"Used {used}."


def advise(state: "StoredState", instead: str | None) -> None:
    """Warn where the settings do not suit the log.

    The warning that the last window is empty is followed by `instead`, or left out if that is None.
    """
    from coterie.queries import advice

    for note in advice.notes(state):
        if note != advice.empty_end(state):
            say(note)
        elif instead:
            say(f"{note} {instead}")


def _settle(account: "Account", records: "Counter[str]") -> bool:
    """Add the records that the pipeline dropped to the account, so that the user gets one summary.

    The account counts rows, so this is done only if each row made one record. Gives whether it was.
    """
    if account.records != account.rows - account.left_out.total():
        return False
    for key, words in _LEFT_OUT.items():
        if records[key]:
            account.left_out[words] += records[key]
            account.records -= records[key]
    return True


def unwind_on_sigterm() -> None:
    """Exit by an exception, so that a temporary state, which names people, is removed."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
