"""What the review of communities remembered when it made a finding, worked out from the published events."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from coterie.algorithms.arrays import Bools
from coterie.events.base import Event
from coterie.queries.archive import Archive
from coterie.state.batch import Batch
from coterie.times import DAY, DISTANT_PAST, parse_time

_MOST_DAYS = 1100


def day_length(archive: Archive) -> int:
    return min(DAY, max(archive.step, archive.window // 7 // archive.step * archive.step))


class Memory:
    """The review's teams and days just before one event. An event with no `since` has only its window."""

    def __init__(self, archive: Archive, event: Event) -> None:
        self._archive, self._seq = archive, event.seq
        self._time = parse_time(event.time)
        since = getattr(event, "since", None)
        self.since = parse_time(since) if since else None
        day = day_length(archive)
        days = min(max(archive.settings.get("communities.memory", 84), 3 * archive.window // day), _MOST_DAYS)
        self.end = self._time
        self._first = (-(-self.end // day) - days) * day if since else self.end - archive.window

    def published(self, community: str) -> list[str]:
        """A community's members at the event's step."""
        found = self._archive.chronicle.communities.get(community)
        return found.members(self._time) if found else []

    def team(self, community: str) -> list[str]:
        return self._team(community, self._time)

    def start(self, people: Sequence[str]) -> int:
        """When the test of these people begins: at the last change that regrouped most of them."""
        starts = sorted(self._regrouped.get(person, DISTANT_PAST) for person in people)
        return max(self._first, starts[len(starts) // 2]) if starts else self._first

    def holds(self, batch: Batch) -> Bools:
        """Whether each record counts: one from before a change regrouped either of its people does not."""
        start = np.array([self._regrouped.get(name, DISTANT_PAST) for name in batch.names], np.int64)
        held: Bools = batch.time >= np.maximum(start[batch.sender], start[batch.receiver])
        return held

    def _team(self, community: str, time: int) -> list[str]:
        chronicle = self._archive.chronicle
        found = chronicle.communities.get(community)
        return found.members(time - 1) if found else []

    @cached_property
    def _regrouped(self) -> dict[str, int]:
        return {}
