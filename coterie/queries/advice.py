"""Whether the window, the step and the staff list suit a log, and what would."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from coterie.config.sections.pipeline import ROUND_DURATIONS, WindowSettings, step_for
from coterie.events.sentences import counted
from coterie.state.batch import Batch
from coterie.times import DAY, HOUR, MINUTE, SECOND, format_duration, format_time

if TYPE_CHECKING:
    # `replay` needs only the advice on logs, and should not wait for the rest to load.
    from coterie.queries.stored.state_reader import StoredState

_MESSAGES_EACH = 10
_MANY_STEPS = 1_000_000
_NEARLY_EMPTY, _RECENT = 0.25, 365 * DAY
_DEFAULT_WINDOW = WindowSettings().size


def suitable_window(span: int, messages_each: float) -> tuple[int, int]:
    """A window and a step for a log that has so many messages for each person over its span.

    The window is the shortest round one from a tenth of the span that holds ten messages for each person,
    and at most a third of the span, so that there is something to compare it with.

    >>> [format_duration(part) for part in suitable_window(10 * DAY, 50)]
    ['2d', '4h']
    """
    fitting = [size for size in ROUND_DURATIONS if size <= span / 3] or [SECOND]
    wanted = span * max(0.1, _MESSAGES_EACH / max(messages_each, 1))
    window = next((size for size in fitting if size >= wanted), fitting[-1])
    return window, DAY if window >= 7 * DAY else step_for(window)


def short_log(span: int, window: int, messages: int, people: int) -> str | None:
    """Advice if the log does not fill the window, or the default one twice. The counts are one window's."""
    if span >= window * (2 if window == _DEFAULT_WINDOW else 1) or span < MINUTE or not people:
        return None
    size, step = map(format_duration, suitable_window(span, messages / people * max(span / window, 1)))
    return (
        f"The log covers {_roughly(span)}, too little to show change in a {format_duration(window)} window."
        f" Try --window {size} --step {step}."
    )


def notes(state: "StoredState") -> list[str]:
    """All that a reader should know before trusting the answers."""
    if not state.times:
        return []
    found = [*state.staff.notes, unmatched_staff(state), short_history(state), empty_end(state)]
    return [note for note in found if note]


def unmatched_staff(state: "StoredState") -> str | None:
    """Advice if the staff list lacks most people, which usually means that it spells them another way."""
    if not state.staff.entries:
        return None
    everyone = state.people()
    listed = state.cached("listed", lambda: len(state.staff.entries.keys() & everyone))
    if 2 * listed >= len(everyone):
        return None
    return (
        f"The staff list has {listed:,} of the log's {counted(len(everyone), 'person', 'people')}."
        " It needs their addresses or ids as the log has them, and the same privacy key if the log had one."
    )


def busy_step(state: "StoredState") -> int:
    """The latest step or, if it is nearly empty, the last with 3/4 of the last year's median traffic."""
    first = bisect_left(state.times, state.times[-1] - _RECENT)
    times, steps = state.times[first:], state.event_index.steps[first:]
    people, messages = median(step.people for step in steps), median(step.messages for step in steps)
    if steps[-1].people >= _NEARLY_EMPTY * people and steps[-1].messages >= _NEARLY_EMPTY * messages:
        return state.times[-1]
    return [time for time, step in zip(times, steps, strict=True) if step.messages >= 0.75 * messages][-1]


def empty_end(state: "StoredState") -> str | None:
    """Advice if the latest window, which answers default to, is nearly empty."""
    busy = busy_step(state)
    if busy == state.times[-1]:
        return None
    last, full = state.closed(state.times[-1]), state.closed(busy)
    if last.people < _NEARLY_EMPTY * full.people:
        few, many = counted(last.people, "person", "people"), full.people
    else:
        few, many = counted(last.messages, "message"), full.messages
    date = format_time(busy).removesuffix("T00:00:00Z")
    return f"The last window is nearly empty, with {few}. The last busy one ends on {date}, with {many:,}."


def short_history(state: "StoredState") -> str | None:
    """`short_log` for stored state. What retention has cut says nothing about the log."""
    times, history = state.times, state.history
    if state.first_seq > 1 or times[-1] - times[0] > 2 * state.window:
        return None

    def advise() -> str | None:
        steps = (history.records(end - state.step, end) for end in (times[0], times[-1]))
        ends = [int(time) for step in steps for batch in filter(len, step) for time in batch.time[[0, -1]]]
        fullest = max(state.event_index.steps, key=lambda step: step.messages)
        span = max(ends) - min(ends) if ends else 0
        note = short_log(span, state.window, fullest.messages, fullest.people) if fullest.messages else None
        return note and f"{note} For stored state, give them to coterie rebuild."

    return state.cached("short history", advise)


class LogSpan:
    """Watches sorted records on their way to a pipeline, and warns before they make millions of steps."""

    def __init__(self, window: WindowSettings, warn: Callable[[str], object]) -> None:
        self._window, self._warn = window, warn
        self._first = self._last = self._records = 0
        # The time during which the window holds a record: empty windows cost nothing.
        self._covered = 0
        self._warned = False

    @property
    def span(self) -> int:
        return self._last - self._first

    def watch(self, batches: Iterable[Batch], total: Callable[[], int] = lambda: 0) -> Iterator[Batch]:
        """`total` gives the number of records in the whole log, if it is known."""
        for batch in filter(len, batches):
            if not self._records:
                self._first = self._last = int(batch.time[0])
            self._covered += int(np.minimum(np.diff(batch.time, prepend=self._last), self._window.size).sum())
            self._last, self._records = int(batch.time[-1]), self._records + len(batch)
            covered = self._covered * max(total() / self._records, 1)
            if covered / self._window.step >= _MANY_STEPS and not self._warned:
                self._warned = True
                self._warn(self._too_many(covered))
            yield batch

    def _too_many(self, covered: float) -> str:
        step = next((size for size in ROUND_DURATIONS if covered / size <= 10_000), ROUND_DURATIONS[-1])
        window = max(self._window.size, next((size for size in ROUND_DURATIONS if size >= 6 * step), step))
        return (
            f"Steps of {format_duration(self._window.step)} will close about"
            f" {covered / self._window.step / 1e6:,.1f} million windows, which takes long."
            f" Try --window {format_duration(window)} --step {format_duration(step)}."
        )


def _roughly(span: int) -> str:
    unit, noun = (
        (DAY, "day") if span >= 2 * DAY else (HOUR, "hour") if span >= 2 * HOUR else (MINUTE, "minute")
    )
    return counted(round(span / unit), noun)
