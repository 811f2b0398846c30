"""Ranking findings, and the few that tell a period's story.

Findings of different kinds have no common scale. So each kind is ranked by itself, and the kinds share the
places as parties share seats under D'Hondt's method: a kind's n-th finding scores the kind's votes over n.
However many people go quiet, they cannot crowd out a split.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from coterie.queries.circles import ranked_circles
from coterie.queries.findings.entries import Entry, entries
from coterie.queries.groups import ranked_groups
from coterie.queries.stored.event_index import Community, NewsItem
from coterie.queries.stored.state_reader import StoredState

_VOTES = {
    "community": 16,
    "log": 11,
    "group": 5,
    "tie": 4.5,
    "circle": 3.8,
    "traffic": 3.5,
    "move": 3,
    "person": 2.5,
}
_MOST, _MOST_OF_KIND = 8, {"group": 2, "circle": 2, "person": 2}
# A change to a community that lastingly concerns fewer people is a minor finding.
_LEAST_PEOPLE = 2


def turning_points(state: StoredState, start: int, end: int) -> list[Entry]:
    """The most important findings from `start` to `end`, in order of time."""
    # While the first window fills, communities change only because Coterie sees more of them.
    filled = min(state.times[0] + state.window, (state.times[0] + state.times[-1]) // 2)
    news = state.event_index.news_between(start, end)
    if state.first_seq == 1:
        news = [one for one in news if one.time >= filled or not one.type.startswith("community.")]
    seqs, taken = [], Counter[str]()
    for kind, one in ranked_findings(state, news):
        taken[kind] += 1
        if taken[kind] <= _MOST_OF_KIND.get(kind, _MOST):
            seqs.append(one.seq)
    return entries(state, map(state.event, sorted(seqs[:_MOST])))


def ranked_findings(state: StoredState, news: list[NewsItem]) -> list[tuple[str, NewsItem]]:
    """The most important first, each with its kind. Minor findings, such as a group's end, are left out."""
    kinds = defaultdict(list)
    for kind, weight, one in _weighed(state, news):
        kinds[kind].append((weight, one.seq, one))
    scored = [
        (-_VOTES[kind] / place, one.seq, kind, one)
        for kind, rows in kinds.items()
        for place, (*_, one) in enumerate(sorted(rows, reverse=True), 1)
    ]
    return [(kind, one) for *_, kind, one in sorted(scored)]


def _weighed(state: StoredState, news: list[NewsItem]) -> Iterator[tuple[str, float, NewsItem]]:
    """Each finding's kind, and its weight among those of that kind."""
    places = {("group", one.id): place for place, one in enumerate(ranked_groups(state))}
    places |= {("circle", one.id): place for place, one in enumerate(ranked_circles(state))}
    for one in news:
        kind = "move" if one.type == "person.moved" else one.type.partition(".")[0]
        if kind in ("traffic", "tie", "move", "person"):
            yield "log" if kind == "traffic" and not one.communities else kind, one.strength, one
        elif kind == "community" and (people := _people_concerned(state, one)) >= _LEAST_PEOPLE:
            yield kind, people, one
        elif one.type.endswith(".found"):
            # A group or circle that comes back is found again, and only its first finding is ranked.
            place = places.pop((kind, getattr(state.event(one.seq), kind)), None)
            if place is not None:
                yield kind, -place, one


def _people_concerned(state: StoredState, one: NewsItem) -> float:
    known = state.event_index.communities
    own, *others = one.communities
    # A split or merge tells more than a birth or an end of the same size.
    factor, parts = (1.5, others) if others else (1, [own])
    return factor * sum(_lasting_change(state, known[part], one.time) for part in parts if part in known)


def _lasting_change(state: StoredState, community: Community, time: int) -> float:
    """How much its mean size differs between the window before `time` and the window after.

    A change that is undone the next day so weighs next to nothing. In a lull all communities crumble, so the
    result also shrinks with the traffic at `time`.
    """

    def mean_size(start: int, end: int) -> float:
        return sum(version.size * span for version, span in community.lived(start, end)) / (end - start)

    since = max(time - state.window, state.times[0] - state.step)
    until = min(time + state.window, state.times[-1] + state.step)
    around = (max(since, state.times[0]), time, until)
    traffic = [state.closed(state.step_at(moment)).messages for moment in around]
    return abs(mean_size(time, until) - mean_size(since, time)) * (traffic[1] + 1) / (max(traffic) + 1)
