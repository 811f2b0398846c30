"""Finding a person, and where they stood."""

from typing import Annotated

from msgspec import Meta, Struct, structs

from coterie.events.communities import Evidence, PersonMoved
from coterie.events.sentences.communities import move_grounds
from coterie.queries import people as query
from coterie.queries.naming.staff import StaffEntry
from coterie.queries.stored.event_index import Move
from coterie.queries.stored.network import Role
from coterie.queries.stored.state_reader import StoredState, read_time
from coterie.queries.successors import Successor, stored_successors
from coterie.times import format_time
from coterie.web.api.common import At, Paged, Question, Tags, tags


class PeopleQuestion(Paged, frozen=True, kw_only=True):
    text: Annotated[str, Meta(description="Parts of an address or a name, in any order. Default: all.")] = ""


class PersonQuestion(Question, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="An address or id, or a name in the staff list, in any case.")]
    at: At = ""


class SuccessorsQuestion(Paged, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="Only the pairs that this person is in. Default: all.")] = ""


class Successors(Struct):
    items: list[Successor]
    total: int
    next: int | None


class People(Struct):
    items: list[str]
    total: int
    next: int | None


class StayRow(Struct):
    """A member at the step `start`, and no longer at the step `end`."""

    community: str
    start: str
    end: str | None


class MoveRow(Struct):
    """A change of home community. `since` and `evidence` are its event's, and `grounds` has them in words."""

    time: str
    source: str
    target: str
    since: str | None
    evidence: Evidence | None
    grounds: str | None
    seq: int


class PersonHistory(Struct):
    name: str
    stays: list[StayRow]
    moves: list[MoveRow]
    groups: list[str]
    staff: StaffEntry | None

    @property
    def communities(self) -> list[str]:
        moved = [community for move in self.moves for community in (move.source, move.target)]
        return [*(stay.community for stay in self.stays), *moved]


class Person(PersonHistory):
    """`community`, `reason`, `role`, `messages` and `contacts` are as of the step `time`.

    `reason` says why they are in no community, where they are in none. `role` is their place in plain SCAN.
    Someone with no `contacts` then has those of their `last` window.
    """

    time: str
    community: str | None
    reason: str | None
    role: Role | None
    messages: int
    contacts: list[query.Contact]
    last: query.LastContacts | None
    tags: Tags


def people(state: StoredState, question: PeopleQuestion) -> People:
    """The people whose names hold each word of a text, first those whose names start with one."""
    names = query.search(state, question.text)
    return People(list(question.page(names)), len(names), question.next(len(names)))


def person(state: StoredState, question: PersonQuestion) -> Person:
    """One person: their communities over time, and at one step their contacts or why they are in none."""
    past = person_history(state, state.find_person(question.name))
    step = state.step_at(read_time(question.at))
    [standing] = query.standings(state, [past.name], step)
    last = None if standing.contacts else query.last_contacts(state, past.name)
    named = [*(row.community for row in (last or standing).contacts), *past.communities]
    return Person(
        **structs.asdict(past),
        **structs.asdict(standing),
        time=format_time(step),
        last=last,
        tags=tags(state, named, step),
    )


def person_history(state: StoredState, name: str) -> PersonHistory:
    event_index = state.event_index
    stays = event_index.stays.get(name, ())
    return PersonHistory(
        name=name,
        stays=[StayRow(one.community, *state.published_span(one.start, one.end)) for one in stays],
        moves=[_move_row(state, move) for move in event_index.moves_of.get(name, ())],
        groups=[group.id for group in event_index.groups.values() if name in group.people],
        staff=state.staff.entry(name),
    )


def successors(state: StoredState, question: SuccessorsQuestion) -> Successors:
    """Addresses or numbers that may be one person's, the strongest first. These are only proposals."""
    found = stored_successors(state) if state.times else []
    if question.name:
        name = state.find_person(question.name)
        found = [one for one in found if name in (one.old, one.new)]
    return Successors(list(question.page(found)), len(found), question.next(len(found)))


def _move_row(state: StoredState, move: Move) -> MoveRow:
    event = state.event(move.seq)
    assert isinstance(event, PersonMoved)
    grounds = move_grounds(event).strip() or None
    return MoveRow(
        event.time, move.old, move.new, event.since or None, event.evidence or None, grounds, move.seq
    )
