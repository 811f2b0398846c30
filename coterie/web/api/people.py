"""Finding a person, and where they stood."""

from typing import Annotated

from msgspec import Meta, Struct, structs

from coterie.events.communities import Evidence, PersonMoved
from coterie.events.sentences.communities import move_grounds
from coterie.queries import people as query
from coterie.queries.archive import Archive, read_time
from coterie.queries.chronicle import Move
from coterie.queries.network import Role
from coterie.queries.staff import StaffEntry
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


def people(archive: Archive, question: PeopleQuestion) -> People:
    """The people whose names hold each word of a text, first those whose names start with one."""
    names = query.search(archive, question.text)
    return People(list(question.page(names)), len(names), question.next(len(names)))


def person(archive: Archive, question: PersonQuestion) -> Person:
    """One person: their communities over time, and at one step their contacts or why they are in none."""
    past = person_history(archive, archive.find_person(question.name))
    step = archive.step_at(read_time(question.at))
    [standing] = query.standings(archive, [past.name], step)
    last = None if standing.contacts else query.last_contacts(archive, past.name)
    named = [*(row.community for row in (last or standing).contacts), *past.communities]
    return Person(
        **structs.asdict(past),
        **structs.asdict(standing),
        time=format_time(step),
        last=last,
        tags=tags(archive, named, step),
    )


def person_history(archive: Archive, name: str) -> PersonHistory:
    chronicle = archive.chronicle
    stays = chronicle.stays.get(name, ())
    return PersonHistory(
        name=name,
        stays=[StayRow(one.community, *archive.published_span(one.start, one.end)) for one in stays],
        moves=[_move_row(archive, move) for move in chronicle.moves_of.get(name, ())],
        groups=[group.id for group in chronicle.groups.values() if name in group.people],
        staff=archive.staff.entry(name),
    )


def successors(archive: Archive, question: SuccessorsQuestion) -> Successors:
    """Addresses or numbers that may be one person's, the strongest first. These are only proposals."""
    found = stored_successors(archive) if archive.times else []
    if question.name:
        name = archive.find_person(question.name)
        found = [one for one in found if name in (one.old, one.new)]
    return Successors(list(question.page(found)), len(found), question.next(len(found)))


def _move_row(archive: Archive, move: Move) -> MoveRow:
    event = archive.event(move.seq)
    assert isinstance(event, PersonMoved)
    grounds = move_grounds(event).strip() or None
    return MoveRow(
        event.time, move.old, move.new, event.since or None, event.evidence or None, grounds, move.seq
    )
