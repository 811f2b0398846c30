"""The tables that can be exported: the columns of each, and its rows in a state."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

from msgspec import UNSET
from msgspec.structs import astuple

from coterie.events.codec import decode_event
from coterie.events.traffic import TieEvent, TrafficEvent
from coterie.queries import activity
from coterie.queries.diff import diff
from coterie.queries.export.writers import Rows
from coterie.queries.findings.entries import words
from coterie.queries.findings.feed import read_types
from coterie.queries.naming.labels import label, label_text
from coterie.queries.naming.palette import color_of
from coterie.queries.stored.event_index import communities_of
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.successors import stored_successors
from coterie.queries.teams.brokers import ranked_brokers
from coterie.queries.teams.departments import compare_departments
from coterie.queries.teams.shares import contact_shares
from coterie.queries.teams.subteams import find_subteams
from coterie.queries.teams.traffic import team_traffic
from coterie.times import DISTANT_FUTURE, parse_time

_MOST_BROKERS = 200
_COUNTS = ("messages", "people", "edges", "clusters", "hubs", "outliers", "communities", "groups")


class Steps(NamedTuple):
    """A table of one step is `at` it, and a table of changes has those after `start`."""

    start: int
    at: int


RowSource = Callable[[StoredState, Steps], Rows]


class ExportTable(NamedTuple):
    """`columns` is as `writers.py` reads it. A table `of_step` depends on the chosen step."""

    columns: str
    rows: RowSource
    of_step: bool


TABLES: dict[str, ExportTable] = {}


def _table(columns: str, *, of_step: bool = False) -> Callable[[RowSource], RowSource]:
    """Enter a function in `TABLES`, under its name without the underscore."""

    def enter(rows: RowSource) -> RowSource:
        TABLES[rows.__name__.removeprefix("_")] = ExportTable(columns, rows, of_step)
        return rows

    return enter


@_table("person community start:time end:time")
def _memberships(state: StoredState, _: Steps) -> Rows:
    for person, stays in sorted(state.event_index.stays.items()):
        yield from ((person, stay.community, *_span(state, stay.start, stay.end)) for stay in stays)


@_table("community start:time end:time peak:int leaders color")
def _communities(state: StoredState, _: Steps) -> Rows:
    for name, found in sorted(
        state.event_index.communities.items(), key=lambda item: (len(item[0]), item[0])
    ):
        life = _span(state, found.versions[0].time, found.end)
        peak = max(version.size for version in found.versions)
        yield name, *life, peak, ", ".join(label(state, name).leaders), color_of(name)


@_table("time:time change source target")
def _lineage(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "community.split,community.merged"):
        parts = event.into if change == "split" else event.from_
        for part in parts:
            yield time, change, *((event.community, part) if change == "split" else (part, event.community))


@_table("time:time person source target")
def _moves(state: StoredState, _: Steps) -> Rows:
    return ((time, move.person, move.from_, move.to) for time, _, move in _events(state, "person.moved"))


@_table(
    "time:time change community person since:time before:float after:float contacts:float strength:float"
    " correspondents:int unchanged:int rate_before:float rate_after:float other seq:int"
)
def _findings(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "community,person,tie,traffic"):
        if evidence := getattr(event, "evidence", None):
            grounds = (
                parse_time(event.since),
                *(None if cell is UNSET else cell for cell in astuple(evidence)),
            )
            named = communities_of(event)
            other = named[1] if isinstance(event, TieEvent) else None
            subjects: Sequence[str | None] = named if isinstance(event, TrafficEvent) else named[:1]
            for community in subjects or [None]:
                yield time, change, community, getattr(event, "person", None), *grounds, other, event.seq


@_table("time:time change group sender receiver waves:int expected:float")
def _groups(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "group"):
        yield from ((time, change, event.group, *edge, event.waves, event.expected) for edge in event.edges)


@_table(
    "time:time change circle person community since:time mails:int writers:int days:int last:time seq:int"
)
def _circles(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "circle"):
        told = event.evidence
        counts = (
            parse_time(event.since),
            told.mails,
            told.writers,
            told.days,
            parse_time(told.last),
            event.seq,
        )
        for person in event.members:
            yield time, change, event.circle, person, state.event_index.community_of(person, time), *counts


@_table("time:time change kind a b c count:int expected:float")
def _triples(state: StoredState, _: Steps) -> Rows:
    for time, change, event in _events(state, "triple"):
        yield time, change, event.kind, *event.people, event.count, event.expected


@_table("pattern start:time end:time")
def _matches(state: StoredState, _: Steps) -> Rows:
    for _time, _change, event in _events(state, "pattern"):
        yield event.pattern, min(map(parse_time, event.times)), max(map(parse_time, event.times))


@_table(f"time:time {':int '.join(_COUNTS)}:int epsilon:float modularity:float change:float")
def _steps(state: StoredState, _: Steps) -> Rows:
    for time, step in zip(state.times, state.event_index.steps, strict=True):
        epsilon = None if isinstance(step.epsilon, str) else step.epsilon
        yield time, *(getattr(step, name) for name in _COUNTS), epsilon, step.modularity, step.change


@_table("person community role contacts:int messages:int", of_step=True)
def _people(state: StoredState, steps: Steps) -> Rows:
    network = state.network(steps.at)
    columns = network.names, network.role, network.degree.tolist(), network.traffic.tolist()
    for name, role, contacts, messages in zip(*columns, strict=True):
        yield name, state.event_index.community_of(name, steps.at), role, contacts, messages


@_table("source target messages:int", of_step=True)
def _edges(state: StoredState, steps: Steps) -> Rows:
    network = state.network(steps.at)
    for a, b, messages in zip(network.a.tolist(), network.b.tolist(), network.messages.tolist(), strict=True):
        yield network.names[a], network.names[b], messages


@_table("person name department community majority", of_step=True)
def _staff(state: StoredState, steps: Steps) -> Rows:
    homes = state.homes(steps.at)
    mismatches = {row.person: row.majority for row in compare_departments(state, steps.at).mismatches}
    for person in sorted(state.people()):
        if entry := state.staff.entry(person):
            yield person, entry.name, entry.department, homes.get(person), mismatches.get(person)


@_table("community size:int label shared sharing:int", of_step=True)
def _labels(state: StoredState, steps: Steps) -> Rows:
    for name in team_traffic(state, steps.at).teams:
        found = label(state, name, steps.at)
        yield name, found.size, label_text(state, name, steps.at), found.shared, found.sharing or None


@_table("department community people:int", of_step=True)
def _departments(state: StoredState, steps: Steps) -> Rows:
    for department in compare_departments(state, steps.at).departments:
        yield from ((department.name, *part) for part in department.communities)


@_table("by a b messages:int", of_step=True)
def _traffic(state: StoredState, steps: Steps) -> Rows:
    for by in ("community", "department"):
        found = team_traffic(state, steps.at, by)
        for a, b, messages in zip(found.a.tolist(), found.b.tolist(), found.messages.tolist(), strict=True):
            yield by, found.teams[a], found.teams[b], messages


@_table("rank:int person name community betweenness:float joins", of_step=True)
def _brokers(state: StoredState, steps: Steps) -> Rows:
    for rank, one in enumerate(islice(ranked_brokers(state, steps.at), _MOST_BROKERS), 1):
        joins = ", ".join(reach.community for reach in one.joins) or None
        yield rank, one.person, state.staff.name(one.person), one.community, one.betweenness, joins


@_table("community subteam:int person inside:float", of_step=True)
def _subteams(state: StoredState, steps: Steps) -> Rows:
    for community, parts in groupby(find_subteams(state, steps.at), lambda part: part.community):
        for number, part in enumerate(parts, 1):
            yield from ((community, number, person, part.inside) for person in part.members)


@_table("person community contacts:float share:float", of_step=True)
def _shares(state: StoredState, steps: Steps) -> Rows:
    for person in state.network(steps.at).names:
        yield from ((person, *astuple(part)) for part in contact_shares(state, steps.at, person))


@_table(
    "change time:time community others person since:time before:int after:int sentence circle seq:int",
    of_step=True,
)
def _changes(state: StoredState, steps: Steps) -> Rows:
    for one in diff(state, *steps):
        subject = one.community, ", ".join(one.others) or None, one.person
        figures = parse_time(one.since) if one.since else None, one.before, one.after
        yield (
            one.change,
            parse_time(one.time),
            *subject,
            *figures,
            words(state, one.sentence, one.labels),
            one.circle,
            one.seq,
        )


@_table("day:time person sent:int received:int")
def _activity(state: StoredState, _: Steps) -> Rows:
    return activity.daily_counts(state)


@_table("day:time person community messages:int usual:float", of_step=True)
def _unusual(state: StoredState, steps: Steps) -> Rows:
    for person, community, day in activity.all_unusual_days(state, steps.at):
        yield parse_time(day.day), person, community, day.messages, day.usual


@_table("old new since:time overlap:float until:time shared:int old_contacts:int new_contacts:int")
def _successors(state: StoredState, _: Steps) -> Rows:
    for one in stored_successors(state):
        contacts = one.shared, one.old_contacts, one.new_contacts
        yield one.old, one.new, parse_time(one.since), one.overlap, parse_time(one.until), *contacts


def _events(state: StoredState, types: str) -> Iterator[tuple[int, str, Any]]:
    for _, time, kind, body in state.history.scan_events(read_types(types)):
        yield time, kind.partition(".")[2], decode_event(body)


def _span(state: StoredState, start: int, end: int) -> tuple[int, int | None]:
    return max(start, state.times[0]), None if end == DISTANT_FUTURE else end
