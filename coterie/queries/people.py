"""Finding a person, and where they stood."""

from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from coterie.config.sections.inputs import InputSettings
from coterie.errors import UsageError
from coterie.events.sentences import NO_TEAMS, counted
from coterie.formats import NameMapping
from coterie.queries.naming.name_search import folded, has_words, words_of
from coterie.queries.stored.network import Role
from coterie.queries.stored.state_reader import StoredState
from coterie.state.batch import MESSAGE
from coterie.times import format_time

MOST_CONTACTS = 6


class Contact(Struct):
    name: str
    messages: int
    community: str | None


class Standing(Struct):
    """Someone at one step. `reason` says why they are in no community, where they are in none.

    `role` is their place in plain SCAN, and `contacts` has those with whom they exchanged most.
    """

    community: str | None
    reason: str | None
    role: Role | None
    messages: int
    contacts: list[Contact]


class LastContacts(Struct):
    """Those with whom someone exchanged most in the window that ends at `time`, their last with any."""

    time: str
    contacts: list[Contact]


def search(state: StoredState, text: str) -> list[str]:
    """Those whose address or name holds each word: one-off correspondents last, and beginnings first."""

    def spell_all() -> list[tuple[str, str]]:
        return [(name, spellings(state, name)) for name in sorted(state.people())]

    words, crowd = words_of(text), state.crowd()
    found = [row for row in state.cached("spellings", spell_all) if has_words(row[1], words)]
    beginnings = [f"\n{word}" for word in words]
    found.sort(key=lambda row: (row[0] in crowd, not any(word in row[1] for word in beginnings)))
    return [name for name, _ in found]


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
    homes = {state.event_index.community_of(other, step) for other, _ in network.contacts(number)} - {None}
    lead = {"hub": "They are a hub. ", "outlier": "They are an outlier. "}.get(role or "", "")
    circle = f"their own circle has fewer than {state.settings['communities.mu']} people"
    if state.settings["communities.method"] == "refined":
        circle += ", or too little traffic yet"
    if not homes:
        return f"{lead}They have {others}, in no community either, and {circle}."
    reached = counted(len(homes), "community", "communities")
    return f"{lead}Through {others} they reach {reached}, too weakly to belong, and {circle}."
