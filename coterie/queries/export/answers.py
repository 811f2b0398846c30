"""The rows of the tables that answer an analyst's questions."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from coterie.queries import activity
from coterie.queries.departments import compare_departments
from coterie.queries.diff import diff
from coterie.queries.findings.entries import words
from coterie.queries.naming.labels import label, label_text
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.successors import stored_successors
from coterie.queries.teams import brokers, team_traffic
from coterie.times import parse_time

Rows = Iterator[tuple[Any, ...]]
_MOST_BROKERS = 200


class Steps(NamedTuple):
    """A table of one step is `at` it, and a table of changes has those after `start`."""

    start: int
    at: int


def staff_rows(state: StoredState, steps: Steps) -> Rows:
    homes = state.homes(steps.at)
    mismatches = {row.person: row.majority for row in compare_departments(state, steps.at).mismatches}
    for person in sorted(state.people()):
        if entry := state.staff.entry(person):
            yield person, entry.name, entry.department, homes.get(person), mismatches.get(person)


def label_rows(state: StoredState, steps: Steps) -> Rows:
    for name in team_traffic(state, steps.at).teams:
        found = label(state, name, steps.at)
        yield name, found.size, label_text(state, name, steps.at), found.shared, found.sharing or None


def department_rows(state: StoredState, steps: Steps) -> Rows:
    for department in compare_departments(state, steps.at).departments:
        yield from ((department.name, *part) for part in department.communities)


def traffic_rows(state: StoredState, steps: Steps) -> Rows:
    for by in ("community", "department"):
        found = team_traffic(state, steps.at, by)
        for a, b, messages in zip(found.a.tolist(), found.b.tolist(), found.messages.tolist(), strict=True):
            yield by, found.teams[a], found.teams[b], messages


def broker_rows(state: StoredState, steps: Steps) -> Rows:
    for rank, one in enumerate(islice(brokers(state, steps.at), _MOST_BROKERS), 1):
        joins = ", ".join(reach.community for reach in one.joins) or None
        yield rank, one.person, state.staff.name(one.person), one.community, one.betweenness, joins


def change_rows(state: StoredState, steps: Steps) -> Rows:
    for one in diff(state, *steps):
        subject = one.community, ", ".join(one.others) or None, one.person
        figures = parse_time(one.since) if one.since else None, one.before, one.after
        yield one.change, parse_time(one.time), *subject, *figures, words(state, one.sentence, one.labels)


def activity_rows(state: StoredState, _: Steps) -> Rows:
    return activity.daily_counts(state)


def unusual_rows(state: StoredState, steps: Steps) -> Rows:
    for person, community, day in activity.all_unusual_days(state, steps.at):
        yield parse_time(day.day), person, community, day.messages, day.usual


def successor_rows(state: StoredState, _: Steps) -> Rows:
    for one in stored_successors(state):
        contacts = one.shared, one.old_contacts, one.new_contacts
        yield one.old, one.new, parse_time(one.since), one.overlap, parse_time(one.until), *contacts
