"""One run, kept so that a notebook can ask it many things."""

import html
import logging
import os
import shutil
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any, Self

from coterie.api.arguments import Name, name_of, whole_number, wrong
from coterie.api.sources import File, GivenSettings, OnRejection, Source, read_source, settings_of
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.codec import decode_event
from coterie.formats.times.stamps import EARLIEST, LATEST, TimeReader, zone_named
from coterie.queries import activity, advice
from coterie.queries.diff import steps_between
from coterie.queries.export.graphml import step_graph
from coterie.queries.export.tables import TABLES, Steps
from coterie.queries.export.writers import arrow_table
from coterie.queries.findings.messages import Asked, in_parts
from coterie.queries.naming.staff import StaffFile
from coterie.queries.output import whole_file
from coterie.queries.people import find_typed
from coterie.queries.stored.state_reader import StateReader, StoredState
from coterie.stream.replay import replay_into
from coterie.times import format_time, parse_time

if TYPE_CHECKING:
    import networkx as nx
    import pyarrow as pa

log = logging.getLogger(__name__)

When = str | date | float | None


def analyze(
    source: Source, settings: GivenSettings = None, *, on_rejection: OnRejection = None
) -> "Analysis":
    """Run the whole job once, and give an `Analysis` with its events, tables, graphs and page.

    Parameters
    ----------
    source, settings, on_rejection
        As for `replay`.

    Examples
    --------
    >>> with analyze([(a, b, "2026-03-02") for a, b in ("ab", "bc", "ca")]) as analysis:
    ...     analysis.events[0].members, analysis.graph().number_of_edges()
    (['a', 'b', 'c'], 3)
    """
    analysis = Analysis(source, settings, on_rejection=on_rejection)
    with analysis._reading() as state:
        for note in advice.notes(state):
            log.warning("%s", note)
    return analysis


class Analysis:
    """What `analyze` gives. Its state is in a temporary folder, until it is closed or no longer used."""

    def __init__(
        self, source: Source, settings: GivenSettings = None, *, on_rejection: OnRejection = None
    ) -> None:
        self._settings = chosen = settings_of(settings)
        staff = StaffFile(chosen)
        batches = read_source(source, chosen, on_rejection, for_windows=True)
        folder = Path(mkdtemp(prefix="coterie-"))
        self._remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        keep_all = chosen.state.model_copy(update={"retention": LATEST - EARLIEST})
        try:
            watched = advice.LogSpan(chosen.window, log.warning).watch(batches)
            replay_into(folder, watched, chosen.model_copy(update={"state": keep_all}))
        except BaseException:
            self.close()
            raise
        # A notebook is saved with its output, so it counts as a file.
        self._reader = StateReader(folder, lambda: staff.current().for_files())

    @cached_property
    def events(self) -> list[Event]:
        """The events that `replay` gives."""
        with self._reading() as state:
            return [decode_event(stored.body) for stored in state.history.events()]

    @property
    def tables(self) -> list[str]:
        """The names that `table` and `frame` take."""
        return list(TABLES)

    def table(self, name: str, *, at: When = None, start: When = None) -> "pa.Table":
        """An export table. `at` picks its step, if it has one, and `start` the earlier step of `changes`."""
        if not isinstance(name, str) or name not in TABLES:
            raise wrong("name", f"one of {', '.join(TABLES)}", name)
        if at is not None and not TABLES[name].of_step:
            raise UsageError(f"the table {name} holds every step, so it takes no `at`")
        if start is not None and name != "changes":
            raise UsageError("`start` is for the table changes")
        times = read_when("start", start, self._settings), read_when("at", at, self._settings)
        with self._reading() as state:
            return arrow_table(
                TABLES[name].columns, TABLES[name].rows(state, Steps(*steps_between(state, *times)))
            )

    def frame(self, name: str, *, at: When = None, start: When = None) -> Any:
        """The same table as a pandas DataFrame."""
        table = self.table(name, at=at, start=start)
        try:
            return table.to_pandas()
        except ImportError:
            raise UsageError("a DataFrame needs pandas: install it, or use table() for Arrow") from None

    def graph(self, at: When = None) -> "nx.Graph[str]":
        """The graph of the last window that ends at or before `at`, as `window_graph` gives it."""
        with self._reading() as state:
            return step_graph(state, state.step_at(read_when("at", at, self._settings)))

    def activity(
        self, person: Name | None = None, *, community: str | None = None, at: When = None
    ) -> "pa.Table":
        """The traffic of a person, of a community's members `at` a step, or of everyone.

        `usual` is the weekday's median on an unusual day, and otherwise null.
        """
        name, community = ("" if one is None else name_of(one) for one in (person, community))
        time = read_when("at", at, self._settings)
        with self._reading() as state:
            step = format_time(state.step_at(time))
            series = activity.activity(
                state, activity.ActivityQuestion(name=name, community=community, at=step)
            )
        usual = {day.day: day.usual for day in series.unusual}
        # An unusual day on which nobody wrote has no bin of its own.
        counts = dict.fromkeys(usual, (0, 0))
        counts.update(zip(series.times, zip(series.sent, series.received, strict=True), strict=True))
        rows = ((parse_time(start), *counts[start], usual.get(start)) for start in sorted(counts))
        return arrow_table("time:time sent:int received:int usual:float", rows)

    def messages(
        self,
        event: Event | int | None = None,
        *,
        person: Name | None = None,
        other: Name | None = None,
        start: When = None,
        end: When = None,
    ) -> "pa.Table":
        """The messages behind an event or its `seq`; of a person, or two; from `start` and before `end`."""
        seq = (
            event.seq if isinstance(event, Event) else None if event is None else whole_number("event", event)
        )
        times = read_when("start", start, self._settings), read_when("end", end, self._settings)
        with self._reading() as state:
            near, far = (
                () if one is None else (find_typed(state, name_of(one), self._settings.input),)
                for one in (person, other)
            )
            rows = (
                (parse_time(one.time), one.sender, one.receiver, one.share, one.tie, one.op)
                for part in in_parts(state, Asked(seq, near, far, *times))
                for one in part.rows()
            )
            return arrow_table("time:time sender receiver share:float tie op", rows)

    def report(self, path: File, *, title: str = "") -> None:
        """Write the page as one HTML file."""
        if not isinstance(path, str | os.PathLike):
            raise wrong("path", "the path of a file", path)
        with whole_file(Path(path)) as file:
            file.write(self._page(str(title)).encode())

    def close(self) -> None:
        """Remove the temporary state."""
        self._remove()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str:
        # The frame keeps the page's style and scripts apart from the notebook's.
        return (
            '<iframe title="Coterie" sandbox="allow-scripts allow-downloads"'
            ' style="width: 100%; height: 820px; border: 0"'
            f' srcdoc="{html.escape(self._page(""))}"></iframe>'
        )

    def _page(self, title: str) -> str:
        from coterie.web.report import render_report

        with self._reading() as state:
            return render_report(state, title)

    @contextmanager
    def _reading(self) -> Iterator[StoredState]:
        if not self._remove.alive:
            raise UsageError("this analysis is closed: call analyze again")
        with self._reader.reading() as state:
            yield state


def read_when(argument: str, value: When, settings: Settings) -> int | None:
    """A time that a caller gave, read as the log's are."""
    try:
        return None if value is None else TimeReader(zone_named(settings.input.timezone)).read(value)
    except UsageError:
        raise wrong(argument, "a time such as 2026-03-02 or 2026-03-02T09:15:00Z", value) from None
