"""Finding a person, and where they stood."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta, Struct, structs

from coterie.config.sections.inputs import InputSettings
from coterie.errors import UsageError
from coterie.events.communities import Evidence, PersonMoved
from coterie.events.sentences import NO_TEAMS, counted
from coterie.events.sentences.communities import move_grounds
from coterie.formats import NameMapping
from coterie.queries.findings.entries import Entry, entries, mentioned_communities
from coterie.queries.naming.name_search import folded, has_words, words_of
from coterie.queries.naming.staff import StaffEntry
from coterie.queries.question import At, Page, Paged, Question, Tags, tags
from coterie.queries.stored.network import Role
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.successors import Successor, stored_successors
from coterie.queries.teams.shares import CommunityShare, contact_shares
from coterie.state.batch import MESSAGE
from coterie.times import format_time

MOST_CONTACTS = 6


class PeopleQuestion(Paged, frozen=True, kw_only=True):
    text: Annotated[str, Meta(description="Parts of an address or a name, in any order. Default: all.")] = ""


class PersonQuestion(Question, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="An address or id, or a name in the staff list, in any case.")]
    at: At = ""


class SuccessorsQuestion(Paged, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="Only the pairs that this person is in. Default: all.")] = ""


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


class Contact(Struct):
    name: str
    messages: int
    community: str | None


class Standing(Struct):
    """Someone at one step. `reason` says why they are in no community, where they are in none.

    `role` is their place in plain SCAN, `contacts` has those with whom they exchanged most, and `shares` says
    how their contacts are spread over the communities.
    """

    community: str | None
    reason: str | None
    role: Role | None
    messages: int
    contacts: list[Contact]
    shares: list[CommunityShare]


class LastContacts(Struct):
    """Those with whom someone exchanged most in the window that ends at `time`, their last with any."""

    time: str
    contacts: list[Contact]


class PersonHistory(Struct):
    """`findings` says when they went quiet or became active."""

    name: str
    stays: list[StayRow]
    moves: list[MoveRow]
    findings: list[Entry]
    groups: list[str]
    circles: list[str]
    staff: StaffEntry | None

    @property
    def communities(self) -> list[str]:
        moved = [community for move in self.moves for community in (move.source, move.target)]
        told = mentioned_communities(entry.sentence for entry in self.findings)
        return [*(stay.community for stay in self.stays), *moved, *told]


class Person(PersonHistory):
    """The fields from `community` to `shares` are their `Standing` at the step `time`.

    Someone with no `contacts` then has those of their `last` window.
    """

    time: str
    community: str | None
    reason: str | None
    role: Role | None
    messages: int
    contacts: list[Contact]
    shares: list[CommunityShare]
    last: LastContacts | None
    tags: Tags


def people(state: StoredState, question: PeopleQuestion) -> Page[str]:
    """The people whose names hold each word of a text, first those whose names start with one."""

    def spell_all() -> list[tuple[str, str]]:
        return [(name, spellings(state, name)) for name in sorted(state.people())]

    words, crowd = words_of(question.text), state.crowd()
    found = [row for row in state.cached("spellings", spell_all) if has_words(row[1], words)]
    beginnings = [f"\n{word}" for word in words]
    found.sort(key=lambda row: (row[0] in crowd, not any(word in row[1] for word in beginnings)))
    return question.page_of([name for name, _ in found])


def person(state: StoredState, question: PersonQuestion) -> Person:
    """One person: their communities over time, and at one step their contacts or why they are in none."""
    past = person_history(state, state.find_person(question.name))
    step = state.step_on(question.at)
    [standing] = standings(state, [past.name], step)
    last = None if standing.contacts else last_contacts(state, past.name)
    named = [row.community for rows in ((last or standing).contacts, standing.shares) for row in rows]
    return Person(
        **structs.asdict(past),
        **structs.asdict(standing),
        time=format_time(step),
        last=last,
        tags=tags(state, [*named, *past.communities], step),
    )


def person_history(state: StoredState, name: str) -> PersonHistory:
    def by_person() -> dict[str | None, list[int]]:
        seqs = defaultdict(list)
        for one in index.news:
            seqs[one.person].append(one.seq)
        return seqs

    index = state.event_index
    events = list(map(state.event, state.cached("news by person", by_person).get(name, ())))
    return PersonHistory(
        name=name,
        stays=[
            StayRow(one.community, *state.published_span(one.start, one.end))
            for one in index.stays.get(name, ())
        ],
        moves=[_move_row(event) for event in events if isinstance(event, PersonMoved)],
        findings=entries(state, (event for event in events if not isinstance(event, PersonMoved))),
        groups=[group.id for group in index.groups.values() if name in group.people],
        circles=[
            circle for circle, told in index.circles.items() if any(name in one.members for one in told)
        ],
        staff=state.staff.entry(name),
    )


def successors(state: StoredState, question: SuccessorsQuestion) -> Page[Successor]:
    """Addresses or numbers that may be one person's, the strongest first. These are only proposals."""
    found = stored_successors(state) if state.times else []
    if question.name:
        name = state.find_person(question.name)
        found = [one for one in found if name in (one.old, one.new)]
    return question.page_of(found)


def find_typed(state: StoredState, name: str, settings: InputSettings) -> str:
    """The person whom someone typed: under their alias or pseudonym if the settings give one."""
    stored = as_stored(name, settings)
    return stored if name not in state.people() and stored in state.people() else state.find_person(name)


def as_stored(name: str, settings: InputSettings) -> str:
    """An address or number as a log's would be stored, or the same text if it is none."""
    try:
        return NameMapping(settings)(name) or name
    except UsageError:
        return name


def spellings(state: StoredState, person: str) -> str:
    """What a search looks in: their address and their name, on a line each."""
    return folded(f"\n{person}\n{state.staff.name(person) or ''}")


def standings(state: StoredState, people: Sequence[str], step: int) -> list[Standing]:
    network, home = state.network(step), state.event_index.community_of
    closest = network.closest(people, MOST_CONTACTS)
    return [
        Standing(
            community=home(person, step),
            reason=why_in_none(state, person, step),
            role=None if number is None else network.role[number],
            messages=0 if number is None else int(network.traffic[number]),
            contacts=[Contact(other, count, home(other, step)) for other, count in closest.get(person, ())],
            shares=contact_shares(state, step, person),
        )
        for person, number in zip(people, map(network.find, people), strict=True)
    ]


def last_contacts(state: StoredState, person: str) -> LastContacts | None:
    if (step := state.last_seen().get(person)) is None:
        return None
    rows = state.records(step - state.window, step, [person]).batch.rows()
    counts = Counter(a if b == person else b for a, b, _, kind in rows if kind == MESSAGE)
    busiest = sorted(counts, key=lambda other: (-counts[other], other))[:MOST_CONTACTS]
    # Records outlive the events that say who was where.
    known = max(step, state.times[0])
    contacts = [Contact(name, counts[name], state.event_index.community_of(name, known)) for name in busiest]
    return LastContacts(format_time(step), contacts) if contacts else None


def why_in_none(state: StoredState, name: str, step: int) -> str | None:
    """Why a person is in no community at a step, or None if they are in one."""
    if state.event_index.community_of(name, step):
        return None
    network = state.network(step)
    number = network.find(name)
    if number is None:
        return "They sent and received nothing in the window."
    if not network.degree[number]:
        least = state.settings["graph.min_messages"]
        return f"They exchanged fewer than {least} messages with each person, too few to make an edge."
    if state.closed(step).no_teams:
        return NO_TEAMS
    others = counted(int(network.degree[number]), "correspondent")
    role = network.role[number]
    if state.settings["communities.method"] == "dscan":
        if role == "hub":
            return f"They are a hub: their {others} lie in several communities, and none is close enough."
        return f"They are an outlier: they have {others}, and share too few with any community's core."
    homes = {state.event_index.community_of(other, step) for other, _ in network.neighbours(number)} - {None}
    lead = {"hub": "They are a hub. ", "outlier": "They are an outlier. "}.get(role or "", "")
    alone = f"their own group has fewer than {state.settings['communities.mu']} people"
    if state.settings["communities.method"] == "refined":
        alone += ", or too little traffic yet"
    if not homes:
        return f"{lead}They have {others}, in no community either, and {alone}."
    reached = counted(len(homes), "community", "communities")
    return f"{lead}Through {others} they reach {reached}, too weakly to belong, and {alone}."


def _move_row(event: PersonMoved) -> MoveRow:
    grounds = event.since or None, event.evidence or None, move_grounds(event).strip() or None
    return MoveRow(event.time, event.from_, event.to, *grounds, event.seq)
