"""What the state holds, in outline."""

import zlib
from bisect import bisect_left
from itertools import groupby

from msgspec import Struct, json

from coterie.events.window import WindowClosed
from coterie.queries import advice
from coterie.queries.naming.staff import StaffList
from coterie.queries.question import Question
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DAY, format_time

_RECENT = (("Last year", 365), ("Last 90 days", 90), ("Last 30 days", 30), ("Last 7 days", 7))
_FEWEST_STEPS = 20
_MOST_YEARS = 8


class Period(Struct):
    label: str
    start: str
    end: str


class StaffOutline(Struct):
    """`version` changes when the staff list does."""

    departments: bool
    version: int


class Overview(Struct):
    """`seq` is the last event's. `domain` is what most of the leaders' addresses end in, if anything.

    `busy` is the latest step, or the last busy one if that is nearly empty. `notes` advise on the settings.
    """

    seq: int
    window: str
    step: str
    steps: int
    latest: WindowClosed | None
    periods: list[Period]
    domain: str | None
    busy: str | None
    notes: list[str]
    staff: StaffOutline | None


def overview(state: StoredState, question: Question) -> Overview:
    """The latest step, and the periods worth looking at."""
    steps = state.event_index.steps
    return Overview(
        seq=state.seq,
        window=state.settings["window.size"],
        step=state.settings["window.step"],
        steps=len(steps),
        latest=steps[-1] if steps else None,
        periods=_periods(state.times, state.step) if steps else [],
        domain=state.domain(),
        busy=format_time(advice.busy_step(state)) if steps else None,
        notes=advice.notes(state),
        staff=state.cached("staff", lambda: _staff_outline(state.staff)),
    )


def _staff_outline(staff: StaffList) -> StaffOutline | None:
    if not staff.entries:
        return None
    return StaffOutline(
        staff.has_departments, 0 if staff.confidential else zlib.crc32(json.encode(staff.entries))
    )


def _periods(times: list[int], step: int) -> list[Period]:
    """The first is the one to open with: the last year unless it was mostly silent, or all there is."""
    spans = [(label, times[bisect_left(times, times[-1] - days * DAY) :]) for label, days in _RECENT]
    spans = [(label, steps) for label, steps in spans if _FEWEST_STEPS <= len(steps) < len(times) * 0.8]
    has_year = bool(spans) and len(spans[0][1]) * step > 183 * DAY
    spans.insert(has_year, ("All", times))
    if times[-1] - times[0] > 500 * DAY:
        years = [(year, list(steps)) for year, steps in groupby(times, lambda time: format_time(time)[:4])]
        spans += [(year, steps) for year, steps in years if len(steps) >= 2 * _FEWEST_STEPS][-_MOST_YEARS:]
    return [Period(label, format_time(steps[0]), format_time(steps[-1])) for label, steps in spans]
