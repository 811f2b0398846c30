"""Traffic over time, and the days that were unusual for their weekday."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from coterie.algorithms.arrays import Floats, Int64s
from coterie.errors import UsageError
from coterie.queries.communities import members_near
from coterie.queries.question import At, Question
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DAY, format_duration, format_time

_WEEKS_AROUND, _FEWEST_WEEKS = 4, 3
_LEAST_DEVIATIONS, _LEAST_FACTOR = 4.0, 2.0
_LONGEST_HOURLY = 14 * DAY


class UnusualDay(Struct):
    """`usual` is the median of the same weekday in the four weeks on either side."""

    day: str
    messages: int
    usual: float


class ActivityQuestion(Question, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="A person. Default: everyone.")] = ""
    community: Annotated[str, Meta(description="The people who are in this community `at` that step.")] = ""
    at: At = ""


class ActivitySeries(Struct):
    """`sent` and `received` run beside `times`: the starts of the hours or days in which anyone wrote.

    A community's are those of its `people` at the step `time`, throughout.
    """

    time: str
    people: int | None
    bin: str
    times: list[str]
    sent: list[int]
    received: list[int]
    unusual: list[UnusualDay]


def activity(state: StoredState, question: ActivityQuestion) -> ActivitySeries:
    """A person's, a community's or everyone's messages, and the days that were unusual for their weekday.

    Days are UTC's, and a short history comes by the hour.
    """
    if question.name and question.community:
        raise UsageError("give a person or a community, not both")
    step, people, tallies = state.step_on(question.at), None, state.tallies()
    if question.community:
        step, people = members_near(state, question.community, step)
    elif question.name:
        people = [state.find_person(question.name)]
    start, sent, received = np.array(list(tallies.totals(people)), np.int64).reshape(-1, 3).T
    width = tallies.width if len(start) and start[-1] - start[0] <= _LONGEST_HOURLY else DAY
    bins, place = np.unique(start // width, return_inverse=True)
    # Everyone's messages would count twice if those received were added.
    judged, first = sent if people is None else sent + received, int(start[0]) // DAY if len(start) else 0
    return ActivitySeries(
        time=format_time(step),
        people=None if people is None else len(people),
        bin=format_duration(width),
        times=state.cached("bins", lambda: list(map(format_time, (bins * width).tolist()))),
        sent=np.bincount(place, sent).astype(np.int64).tolist(),
        received=np.bincount(place, received).astype(np.int64).tolist(),
        unusual=_dated(np.bincount(start // DAY - first, judged).astype(np.int64), first),
    )


def daily_counts(state: StoredState) -> Iterator[tuple[int, str, int, int]]:
    """Each day, each person who was active on it, and what they sent and received."""
    names = list(state.tallies().numbers)
    for day, sent, received in state.tallies().days():
        active = np.flatnonzero(sent + received)
        rows = zip(
            map(names.__getitem__, active), sent[active].tolist(), received[active].tolist(), strict=True
        )
        yield from ((day * DAY, *row) for row in sorted(rows))


def all_unusual_days(state: StoredState, step: int) -> Iterator[tuple[str | None, str | None, UnusualDay]]:
    """The unusual days of everyone, of each community and of each person, as `(person, community, day)`."""
    yield from ((None, None, day) for day in activity(state, ActivityQuestion()).unusual)
    tallies = state.tallies()
    if not tallies.bins:
        return
    first, counts = tallies.by_person_and_day()
    for name, community in sorted(state.event_index.communities.items()):
        if rows := [
            tallies.numbers[person] for person in community.members(step) if person in tallies.numbers
        ]:
            yield from ((None, name, day) for day in _dated(counts[rows].sum(axis=0), first))
    for person, row in sorted(tallies.numbers.items()):
        start, end = counts.indptr[row : row + 2]
        daily = np.bincount(counts.indices[start:end], counts.data[start:end], counts.shape[1])
        yield from ((person, None, day) for day in _dated(daily.astype(np.int64), first))


def unusual_days(counts: Int64s) -> list[tuple[int, float]]:
    """Given the counts of consecutive days, the index and weekday median of each that is far from it.

    Far is at least double or at most half, and four deviations on Anscombe's scale, 2 sqrt(x + 3/8), where
    a Poisson count's deviation is 1. Mail comes in bursts, so the deviation is measured on the days around.
    The first and last days may be partial, and are never called quiet.

    >>> weeks = np.array([50, 52, 48, 51, 49, 2, 1] * 6)
    >>> weeks[16], weeks[26] = 3, 45
    >>> unusual_days(weeks)
    [(16, 48.0), (26, 2.0)]
    """
    reach = 7 * _WEEKS_AROUND
    padded = np.pad(counts.astype(np.float64), reach, constant_values=np.nan)
    peers = np.sort(
        [padded[at : at + len(counts)] for at in range(0, 2 * reach + 1, 7) if at != reach], axis=0
    )
    known, days = np.isfinite(peers).sum(axis=0), np.arange(len(counts))
    usual = (peers[(known - 1) // 2, days] + peers[known // 2, days]) / 2
    residual = np.abs(_anscombe(counts.astype(np.float64)) - _anscombe(usual))
    busy = counts >= _LEAST_FACTOR * usual
    quiet = (_LEAST_FACTOR * counts <= usual) & (days > 0) & (days < len(counts) - 1)
    # Days that are silent as usual, such as weekends, say nothing of how much the others vary.
    telling = np.where(np.maximum(counts, usual) > 0, residual, np.nan)
    found = []
    for day in np.flatnonzero((known >= _FEWEST_WEEKS) & (busy | quiet) & (residual >= _LEAST_DEVIATIONS)):
        around = telling[max(day - reach, 0) : day + reach + 1]
        # 1.4826 makes a median absolute deviation a normal's standard one.
        if residual[day] >= _LEAST_DEVIATIONS * 1.4826 * np.median(around[np.isfinite(around)]):
            found.append((int(day), float(usual[day])))
    return found


def _dated(daily: Int64s, first: int) -> list[UnusualDay]:
    found = unusual_days(daily)
    return [UnusualDay(format_time((first + day) * DAY), int(daily[day]), usual) for day, usual in found]


def _anscombe(counts: Floats) -> Floats:
    return 2 * np.sqrt(counts + 3 / 8)
