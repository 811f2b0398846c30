"""Which people and days the review tested for a finding, worked out again from the published events.

The review's own table is not stored for past steps, and differs from what it publishes in two ways. Its teams
keep people who have left the window, and its test of some people begins where an earlier finding regrouped
them. This module repeats those two rules of `operators/communities/refined/`.
"""

from collections.abc import Sequence

from coterie.events.base import Event
from coterie.events.communities import CommunityMerged, CommunitySplit, PersonMoved
from coterie.queries.stored.state_reader import StoredState
from coterie.state.memory.contacts import MOST_DAYS
from coterie.times import DISTANT_PAST, parse_time

_REGROUPINGS = ("community.born", "community.died", "community.split", "community.merged", "person.moved")
# States of release 0.1.0 do not have the setting.
_DEFAULT_DAYS = 84


def memory_days(state: StoredState) -> int:
    days: int = state.settings.get("communities.memory", _DEFAULT_DAYS)
    return min(max(days, 3 * state.window // state.day), MOST_DAYS)


class Memory:
    """The review's teams and days just before one event. An event with no `since` has only its window."""

    def __init__(self, state: StoredState, event: Event) -> None:
        self.state = state
        self.end = parse_time(event.time)
        since = getattr(event, "since", None)
        self.since = parse_time(since) if since else None
        day = state.day
        self.first = (-(-self.end // day) - memory_days(state)) * day if since else self.end - state.window

    def published(self, community: str) -> list[str]:
        """A community's members at the event's step."""
        found = self.state.event_index.communities.get(community)
        return found.members(self.end) if found else []

    def team(self, community: str) -> list[str]:
        """A community's members before the event, with those who are remembered and have joined no other."""
        return self._team(community, self.end)

    def start(self, people: Sequence[str]) -> int:
        """When the test of these people begins: at the last finding that regrouped most of them."""
        starts = dict.fromkeys(people, DISTANT_PAST)
        event_index = self.state.event_index
        homes = {stay.community for person in people for stay in event_index.stays.get(person, ())}
        news = event_index.news_between(self.first, self.end - 1) if self.since else []
        for one in news:
            if one.type in _REGROUPINGS and one.community in homes and one.since is not None:
                for person in starts.keys() & self._regrouped(self.state.event(one.seq), one.time):
                    starts[person] = max(starts[person], one.since)
        start = max(self.first, sorted(starts.values())[len(starts) // 2]) if starts else self.first
        return start if self.since is None or start < self.since else self.first

    def _regrouped(self, event: Event, time: int) -> list[str]:
        match event:
            case PersonMoved():
                return [event.person]
            case CommunityMerged():
                return [person for part in event.from_ for person in self._team(part, time)]
            case CommunitySplit():
                return self._team(event.community, time)
        return getattr(event, "members", None) or self._team(getattr(event, "community", ""), time)

    def _team(self, community: str, time: int) -> list[str]:
        event_index = self.state.event_index
        if (found := event_index.communities.get(community)) is None:
            return []
        # Someone leaves a community a window after their last message, and the memory much later.
        forgotten = time - (self.end - self.first) + self.state.window
        stays = (stay for stay in found.stays() if stay.start < time and stay.end > min(forgotten, time - 1))
        return sorted(
            stay.person
            for stay in stays
            if not any(stay.start < later.start < time for later in event_index.stays[stay.person])
        )
