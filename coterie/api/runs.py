"""The whole job over a source, and what can be asked of its events."""

import os
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import chain, pairwise
from typing import TYPE_CHECKING

from coterie.algorithms.commtracker import Measures
from coterie.api.analysis import Analysis, read_when
from coterie.api.arguments import items_of, wrong
from coterie.api.sources import File, GivenSettings, OnRejection, Source, read_source, settings_of
from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.codec import decode_event
from coterie.events.window import WindowClosed
from coterie.formats.text import label, read_bytes
from coterie.operators.tracking import evolution
from coterie.stream.pipeline import Pipeline
from coterie.stream.replay import Replay
from coterie.times import parse_time

if TYPE_CHECKING:
    import networkx as nx


def replay(
    source: Source, settings: GivenSettings = None, *, on_rejection: OnRejection = None
) -> Iterator[Event]:
    """Find communities and hidden groups in a log, step by step, and give the events of `coterie replay`.

    The source is read now, and each step is run on demand.

    Parameters
    ----------
    source : path, list of paths, table or iterable of rows
        A row is a record's mapping, or (sender, receiver, time). Rows may come in any order.
    settings : mapping or path, optional
        Dotted or nested settings, such as {"window.size": "7d"}, or a TOML file of them.
    on_rejection : function, optional
        Gets a `Rejection` for each bad row. By default the first ten are logged.

    Examples
    --------
    >>> rows = [(a, b, "2026-03-02") for a, b in ("ab", "bc", "ca")]
    >>> next(replay(rows)).members
    ['a', 'b', 'c']
    """
    chosen = settings_of(settings)
    pipeline = Pipeline(chosen)
    batches = read_source(source, chosen, on_rejection, for_windows=True)
    return chain.from_iterable(Replay(pipeline).steps(batches))


def window_graph(
    source: Source,
    settings: GivenSettings = None,
    *,
    at: str | date | float | None = None,
    on_rejection: OnRejection = None,
) -> "nx.Graph[str]":
    """Build one window's NetworkX graph.

    People have `messages`, and `community`, `color` and SCAN's `role` if they have one. Edges have `weight`.

    Parameters
    ----------
    source, settings, on_rejection
        As for `replay`.
    at : time, optional
        Take the last window that ends at or before it. By default, the very last.

    Examples
    --------
    >>> window_graph([("a", "b", "2026-03-02"), ("b", "a", "2026-03-03")])["a"]["b"]
    {'weight': 2}
    """
    # Check `at` before the run, so that a mistake shows at once.
    read_when("at", at, settings_of(settings))
    with Analysis(source, settings, on_rejection=on_rejection) as analysis:
        return analysis.graph(at)


def read_events(path: File) -> Iterator[Event]:
    """Read back the events that Coterie wrote.

    Parameters
    ----------
    path : path
        A file of JSON Lines, which may be compressed. A line that is no event raises `UsageError`.

    Examples
    --------
    >>> import msgspec, tempfile
    >>> events = list(replay([("a", "b", "2026-03-02")]))
    >>> with tempfile.NamedTemporaryFile(buffering=0) as file:
    ...     _ = file.write(msgspec.json.Encoder().encode_lines(events))
    ...     list(read_events(file.name)) == events
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise wrong("path", "the path of a file", path)
    chunks = read_bytes(os.fspath(path))
    return _decode(chain([next(chunks, b"")], chunks), label(os.fspath(path)))


def measure_evolution(events: Iterable[Event]) -> Measures:
    """Compute CommTracker's measures of a run.

    GROWTH is the correlation of communities' sizes and ages, and METABOLISM that of traces' spans and member
    stabilities.

    Parameters
    ----------
    events : iterable of Event
        All of one run's events, in order.

    References
    ----------
    Wang, Wu and Du, "Community Evolution of Social Network: Feature, Algorithm and Model".

    Examples
    --------
    >>> rows = [(a, b, f"2026-03-0{day}") for day in (2, 3, 4) for a, b in ("ab", "bc", "ca")]
    >>> measure_evolution(replay(rows))
    Measures(growth=None, metabolism=None, steps=3, communities=3, traces=1)
    """
    run = list(items_of("events", "a run's events", events))
    for seq, event in enumerate(run, 1):
        if not isinstance(event, Event):
            raise wrong("each of the events", "an Event", event)
        if event.seq != seq:
            raise UsageError(f"these are not a run's whole events: event {seq} is missing")
    ends = [parse_time(event.time) for event in run if isinstance(event, WindowClosed)]
    # The first window is never empty, so the second follows it by one step.
    step = next((second - first for first, second in pairwise(ends)), 1)
    return evolution.measure_evolution(run, step)


def _decode(chunks: Iterator[bytes], name: str) -> Iterator[Event]:
    for number, line in enumerate(_lines(chunks), 1):
        if line.strip():
            try:
                yield decode_event(line)
            except (ValueError, RecursionError) as error:
                raise UsageError(f"{name}:{number}: this is not one of Coterie's events: {error}") from None


def _lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Lines of any length. The logs' reader has a limit, which an event with a snapshot may exceed."""
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        yield from lines
    yield rest
