"""Circles, ranked, and one circle's life."""

from msgspec import Struct, structs

from coterie.events.circles import CircleEnded, CircleEvent, CircleEvidence
from coterie.queries.findings.entries import Entry, entries
from coterie.queries.question import ById, Page, Paged, Tags, tags
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.times import parse_time


class CircleRow(Struct):
    """A circle as its latest event has it: the `evidence` covers its whole life only once it has an `end`."""

    id: str
    since: str
    end: str | None
    members: list[str]
    communities: list[str]
    evidence: CircleEvidence


class CircleLife(CircleRow):
    """`findings` are its retained events, and `homes` has each member's community at the first of them."""

    findings: list[Entry]
    homes: dict[str, str | None]
    tags: Tags


def circles(state: StoredState, question: Paged) -> Page[CircleRow]:
    """Circles past and present, ranked. A circle is no evidence of intent."""
    return question.page_of(ranked_circles(state))


def circle(state: StoredState, question: ById) -> CircleLife:
    """One circle: its members with their communities, and its events."""
    if (events := state.event_index.circles.get(question.id)) is None:
        raise NotFoundError(f"the retained history has no circle {question.id}")
    row, time = _row(events[-1]), parse_time(events[0].time)
    homes = {person: state.event_index.community_of(person, time) for person in row.members}
    named = tags(state, [*homes.values(), *row.communities])
    return CircleLife(**structs.asdict(row), findings=entries(state, events), homes=homes, tags=named)


def ranked_circles(state: StoredState) -> list[CircleRow]:
    """By the members who wrote, times the days on which any did."""
    rows = [_row(events[-1]) for events in state.event_index.circles.values()]
    return sorted(
        rows, key=lambda row: (-row.evidence.writers * row.evidence.days, -row.evidence.mails, row.id)
    )


def _row(event: CircleEvent) -> CircleRow:
    end = event.time if isinstance(event, CircleEnded) else None
    return CircleRow(event.circle, event.since, end, event.members, event.communities, event.evidence)
