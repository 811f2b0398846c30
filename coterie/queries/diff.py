"""What changed between two steps."""

from collections.abc import Iterator
from typing import Literal, get_args

from msgspec import Struct

from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.circles import CircleEvent
from coterie.events.communities import CommunityMerged, CommunitySplit, PersonMoved
from coterie.events.sentences import Mention, Phrases, counted, phrases
from coterie.events.traffic import TieEvent, TrafficEvent
from coterie.queries.findings.entries import labels_in
from coterie.queries.findings.ties import Tie, TwoWindows
from coterie.queries.stored.state_reader import StoredState
from coterie.times import format_time

Kind = Literal[
    "formed",
    "ended",
    "split",
    "merged",
    "moved",
    "grew",
    "faded",
    "revised",
    "rose",
    "fell",
    "quiet",
    "active",
    "circle_found",
    "circle_ended",
]
KINDS: tuple[Kind, ...] = get_args(Kind)

_KIND_OF: dict[str, Kind] = {
    "community.born": "formed",
    "community.died": "ended",
    "community.split": "split",
    "community.merged": "merged",
    "person.moved": "moved",
    "tie.grew": "grew",
    "tie.faded": "faded",
    "traffic.rose": "rose",
    "traffic.fell": "fell",
    "person.quiet": "quiet",
    "person.active": "active",
    "circle.found": "circle_found",
    "circle.ended": "circle_ended",
}


class Change(Struct):
    """`others` are a split's parts, a merge's sources, the community that a mover left, or the rest of the
    communities of a tie, a circle or a gap. `community` is null for the whole log, and for someone in none.

    A tie has its messages `before` and `after`, in the two windows. `revised` is a community that only one of
    the two steps has, because the estimate was corrected. `seq` is the event's, where the change is one.
    """

    change: Kind
    time: str
    community: str | None
    others: list[str]
    sentence: Phrases
    labels: dict[str, str]
    person: str | None = None
    since: str | None = None
    before: int | None = None
    after: int | None = None
    seq: int | None = None
    circle: str | None = None


def check_order(start: int | None, end: int | None) -> None:
    if start is not None and end is not None and start > end:
        raise UsageError(f"the period runs backwards: {format_time(start)} is after {format_time(end)}")


def steps_between(state: StoredState, start: int | None, end: int | None) -> tuple[int, int]:
    """The steps of two times: by default the first and the latest. A start before the first is the first."""
    check_order(start, end)
    last, earliest = state.step_at(end), state.times[0]
    return earliest if start is None else state.step_at(max(start, earliest)), last


def diff(state: StoredState, first: int, last: int) -> list[Change]:
    """The changes after the step `first`, up to the step `last`.

    The events come first, in order. Then come the ties that differ between the two windows and had no event,
    as one that drifted for months has none, the strongest first.
    """

    def find() -> list[Change]:
        changes, windows = list(_event_changes(state, first, last)), TwoWindows(state, first, last)
        told = set()
        for change in changes:
            if change.change in ("grew", "faded") and change.community:
                told.add(pair := (change.community, change.others[0]))
                change.before, change.after = windows.messages(*pair)
        ties = (tie for tie in windows.changed_ties() if (tie.a, tie.b) not in told)
        return [*changes, *(_tie_change(state, tie, last) for tie in ties)]

    return state.cached(("diff", first, last), find)


def _tie_change(state: StoredState, tie: Tie, step: int) -> Change:
    kind: Kind = "grew" if tie.has_grown else "faded"
    figures = f" {kind} from {tie.before:,} to {counted(tie.after, 'message')} in a window."
    ends = Mention("community", tie.a), Mention("community", tie.b)
    sentence: Phrases = ["The tie between ", ends[0], " and ", ends[1], figures]
    labels = labels_in(state, sentence)
    return Change(
        kind, format_time(step), tie.a, [tie.b], sentence, labels, before=tie.before, after=tie.after
    )


def _event_changes(state: StoredState, first: int, last: int) -> Iterator[Change]:
    news = state.event_index.news_between(first + 1, last)
    kinds: dict[int, Kind] = {one.seq: _KIND_OF[one.type] for one in news if one.type in _KIND_OF}
    for community in state.event_index.communities.values():
        if bool(community.size(first)) != bool(community.size(last)):
            latest = [turn for turn in community.comings_and_goings() if turn.time <= last][-1]
            if latest.revised:
                kinds[latest.seq] = "revised"
    for seq in sorted(kinds):
        event = state.event(seq)
        named, sentence = _communities(event), phrases(event)
        person, since, circle = (
            getattr(event, field, None) or None for field in ("person", "since", "circle")
        )
        subject, labels = named[0] if named else None, labels_in(state, sentence)
        yield Change(
            kinds[seq],
            event.time,
            subject,
            named[1:],
            sentence,
            labels,
            person,
            since,
            seq=seq,
            circle=circle,
        )


def _communities(event: Event) -> list[str]:
    """The community that a change is filed under, and then its others."""
    match event:
        case PersonMoved():
            return [event.to, event.from_]
        case CommunitySplit():
            return [event.community, *event.into]
        case CommunityMerged():
            return [event.community, *event.from_]
        case TieEvent() | TrafficEvent() | CircleEvent():
            return event.communities
    community = getattr(event, "community", None)
    return [community] if community else []
