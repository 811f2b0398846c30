"""The few changes that tell a period's story.

A change to a community weighs what it lastingly did: the difference between the community's mean size over
the window after it and over the window before. One that is undone the next day weighs next to nothing. So
does one in a lull, when all communities crumble: weights shrink with the traffic.
"""

from collections.abc import Iterator
from heapq import nlargest

from coterie.events.communities import CommunitySplit
from coterie.queries.findings.entries import Entry, entries
from coterie.queries.groups import ranked_groups
from coterie.queries.stored.event_index import Community
from coterie.queries.stored.state_reader import StoredState

_MOST, _MOST_GROUPS = 8, 2
_LEAST_PEOPLE = 2


def turning_points(state: StoredState, start: int, end: int) -> list[Entry]:
    """In order of time. Other findings, such as moves, take the places that are left."""
    found = (group.versions[0] for group in ranked_groups(state))
    seqs = [first.seq for first in found if start <= first.time <= end][:_MOST_GROUPS]
    # While the first window fills, communities change only because Coterie sees more of them.
    if state.first_seq == 1:
        start = max(start, min(state.times[0] + state.window, (state.times[0] + state.times[-1]) // 2))
    weighty = nlargest(_MOST - len(seqs), weighed_changes(state, start, end))
    seqs += [seq for weight, seq in weighty if weight >= _LEAST_PEOPLE]
    news = state.event_index.news_between(start, end)
    others = [one for one in news if one.type == "person.moved" or (one.since and not one.community)]
    seqs += [one.seq for one in nlargest(_MOST - len(seqs), others, lambda one: (one.strength, one.seq))]
    return entries(state, map(state.event, sorted(seqs)))


def weighed_changes(state: StoredState, start: int, end: int) -> Iterator[tuple[float, int]]:
    """Each split, merge, birth and death that is news, as its weight in people and its `seq`."""
    # A community may have been born before the retained steps.
    start, communities = max(start, state.times[0]), state.event_index.communities
    explained = set()
    for time, event in state.event_index.lineage:
        if start <= time <= end:
            parts = event.into if isinstance(event, CommunitySplit) else event.from_
            others = [communities[part] for part in parts if part != event.community and part in communities]
            explained |= {(part, time) for part in (*parts, event.community)}
            # A split or merge tells more than a birth or an end of the same size.
            yield 1.5 * sum(_lasting_change(state, other, time) for other in others), event.seq
    for community in communities.values():
        for turn in community.comings_and_goings():
            if not turn.revised and start <= turn.time <= end and (community.id, turn.time) not in explained:
                yield _lasting_change(state, community, turn.time), turn.seq


def _lasting_change(state: StoredState, community: Community, time: int) -> float:
    def mean_size(start: int, end: int) -> float:
        return sum(version.size * span for version, span in community.lived(start, end)) / (end - start)

    since = max(time - state.window, state.times[0] - state.step)
    until = min(time + state.window, state.times[-1] + state.step)
    around = (max(since, state.times[0]), time, until)
    traffic = [state.closed(state.step_at(moment)).messages for moment in around]
    return abs(mean_size(time, until) - mean_size(since, time)) * (traffic[1] + 1) / (max(traffic) + 1)
