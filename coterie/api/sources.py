"""The three arguments of every function that reads logs: `source`, `settings` and `on_rejection`."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any, Protocol

from coterie.api.arguments import items_of, wrong
from coterie.config.loading import load_settings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.rejection import Rejection
from coterie.formats import Account, read_objects, read_sorted
from coterie.formats.objects import is_table
from coterie.state.batch import Batch
from coterie.stream.future import without_future

log = logging.getLogger(__name__)


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


File = str | os.PathLike[str]
Source = File | ArrowStream | Iterable[Any]
GivenSettings = Mapping[str, object] | File | None
OnRejection = Callable[[Rejection], object] | None

_SOURCE = "a path, a list of paths, a table, or an iterable of rows"
_FOR_COMMANDS = ("state", "cluster", "kafka", "http", "health", "log")
_REJECTIONS_LOGGED = 10


def settings_of(given: GivenSettings) -> Settings:
    """Load the settings. Environment variables count, so that a privacy key set there is never missed."""
    if given is None or isinstance(given, str | os.PathLike):
        return load_settings(given)
    if not isinstance(given, Mapping):
        raise wrong("settings", 'a mapping such as {"window.size": "7d"}, or the path of a TOML file', given)
    overrides = dict(_dotted(given))
    settings = load_settings(None, overrides)
    for key in overrides:
        if key.partition(".")[0] in _FOR_COMMANDS:
            raise UsageError(f"{key} is for the commands: Python's functions are local and keep no state")
    return settings


def read_source(
    source: Source, settings: Settings, on_rejection: OnRejection, *, for_windows: bool
) -> Iterator[Batch]:
    """The records in time order. The whole source is read before this returns, so it raises here."""
    if on_rejection is not None and not callable(on_rejection):
        raise wrong("on_rejection", "a function", on_rejection)

    def reject(rejection: Rejection) -> None:
        rejection.seq = account.rejected
        if on_rejection is not None:
            on_rejection(rejection)
        elif account.rejected <= _REJECTIONS_LOGGED:
            log.warning("%s: %s: %s", rejection.origin, rejection.cause, rejection.detail)

    account = Account(reject)
    batches = _open(source, settings, account)
    batches = chain(list(islice(batches, 1)), batches)
    _tell(account, account.lines())
    return _without_future(batches, settings, account) if for_windows else batches


def _without_future(batches: Iterator[Batch], settings: Settings, account: Account) -> Iterator[Batch]:
    """Drop records from the far future. They show only at the end, so the account is then logged again."""
    rejected = account.rejected
    yield from without_future(batches, settings, account, "the source")
    if account.rejected > rejected:
        _tell(account, account.lines()[-1:])


def _tell(account: Account, lines: list[str]) -> None:
    for line in lines:
        log.log(logging.WARNING if account.notes or account.left_out else logging.INFO, "%s", line)


def _open(source: Source, settings: Settings, account: Account) -> Iterator[Batch]:
    if isinstance(source, str | os.PathLike):
        return read_sorted([source], settings, account)
    if is_table(source):
        return read_objects(source, settings, account)
    # A mapping's keys, or an open file's lines, would be taken for paths.
    if isinstance(source, Mapping) or hasattr(source, "read"):
        raise UsageError(f"the source must be {_SOURCE}, not a {type(source).__name__}")
    items = items_of("the source", _SOURCE, source)
    head = list(islice(items, 1))
    if not head or not isinstance(head[0], str | os.PathLike):
        return read_objects(chain(head, items), settings, account)
    paths = [*head, *items]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise UsageError("the source has both paths and rows: give only one kind")
    return read_sorted(paths, settings, account)


def _dotted(tree: Mapping[Any, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Flatten nested settings to dotted keys, so that a section does not replace the environment's keys."""
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
