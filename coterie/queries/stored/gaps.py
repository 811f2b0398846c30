"""Days on which the feed brought next to nothing."""

from collections import Counter, defaultdict, deque
from statistics import median
from typing import NamedTuple

from coterie.queries.stored.state_reader import StoredState
from coterie.times import DAY

_WEEKS_COMPARED = 4
# A day is missing if it has at most this share of its weekday's messages, and those are at least so many.
_MISSING, _FEWEST_USUAL = 0.1, 5
# Mail comes in bursts, so a gap must lack this many in all.
_FEWEST_LACKING = 40


class Gap(NamedTuple):
    """The whole days in `[start, end)`, with their `messages` and those that their weekdays usually have."""

    start: int
    end: int
    messages: int
    usual: int


def gaps_in_feed(state: StoredState, since: int) -> list[Gap]:
    """The gaps that end after `since`. A weekend inside one does not break it."""
    counts: Counter[int] = Counter()
    for start, sent, _ in state.tallies().totals(None):
        counts[start // DAY] += sent
    # Each weekday's recent counts. Empty days are not added, so a long gap does not become the usual level.
    weekdays: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=_WEEKS_COMPARED))
    gaps: list[Gap] = []
    is_open, closed = False, state.times[-1] // DAY
    for day in range(min(counts, default=closed), closed):
        count, earlier = counts[day], weekdays[day % 7]
        usual = round(median(earlier)) if earlier else 0
        # A finished log's last day may be cut short.
        is_missing = usual >= _FEWEST_USUAL and count <= _MISSING * usual * (day < closed - 1)
        if is_missing:
            before = gaps.pop() if is_open else Gap(day * DAY, 0, 0, 0)
            gaps.append(Gap(before.start, (day + 1) * DAY, before.messages + count, before.usual + usual))
        is_open = is_missing or (is_open and max(count, usual) < _FEWEST_USUAL)
        if count or not is_missing:
            earlier.append(count)
    return [gap for gap in gaps if gap.end > since and gap.usual - gap.messages >= _FEWEST_LACKING]
