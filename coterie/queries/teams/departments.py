"""Where the communities and the staff list's departments disagree."""

from collections import Counter, defaultdict

from msgspec import Struct, structs

from coterie.queries.question import PagedAtStep, Tags, tags
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams.traffic import MOST_NAMED
from coterie.times import format_time


class Department(Struct):
    """Its `people` who are in a community, and how many each community has, the most first."""

    name: str
    people: int
    communities: list[tuple[str, int]]


class Mismatch(Struct):
    """Someone of one `department` in a community that is mostly of another."""

    person: str
    department: str
    community: str
    majority: str


class Departments(Struct):
    """`agreeing` of the `people` who have both are in a community where over half share their department.

    `departments`, the most scattered first, and `mismatches` are paged together.
    """

    time: str
    people: int
    agreeing: int
    departments: list[Department]
    mismatches: list[Mismatch]
    total_departments: int
    total_mismatches: int
    next: int | None = None
    tags: Tags = {}


def departments(state: StoredState, question: PagedAtStep) -> Departments:
    """Where the communities and the staff list's departments disagree."""
    step = state.step_on(question.at)
    found = compare_departments(state, step)
    rows = [
        Department(row.name, row.people, row.communities[:MOST_NAMED])
        for row in question.page(found.departments)
    ]
    mismatches = question.page(found.mismatches)
    named = [name for row in rows for name, _ in row.communities] + [row.community for row in mismatches]
    more = question.next(max(found.total_departments, found.total_mismatches))
    return structs.replace(
        found, departments=rows, mismatches=mismatches, next=more, tags=tags(state, named, step)
    )


def compare_departments(state: StoredState, step: int) -> Departments:
    """The whole comparison, unpaged."""
    return state.cached(("departments", step), lambda: _compare(state, step))


def _compare(state: StoredState, step: int) -> Departments:
    placed = [
        (person, entry.department, community)
        for person, community in state.homes(step).items()
        if (entry := state.staff.entries.get(person)) and entry.department
    ]
    spread: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for _, department, community in placed:
        spread[department][community] += 1
    sizes = Counter(community for _, _, community in placed)
    majority = {
        community: department
        for department, counts in spread.items()
        for community, count in counts.items()
        if 2 * count > sizes[community]
    }
    rows = [
        Department(name, counts.total(), sorted(counts.items(), key=lambda item: (-item[1], item[0])))
        for name, counts in spread.items()
    ]
    rows.sort(key=lambda row: (row.communities[0][1] - row.people, -row.people, row.name))
    mismatches = [
        Mismatch(person, department, community, majority[community])
        for person, department, community in sorted(placed)
        if majority.get(community, department) != department and not state.staff.confidential
    ]
    agreeing = sum(spread[department][community] for community, department in majority.items())
    return Departments(format_time(step), len(placed), agreeing, rows, mismatches, len(rows), len(mismatches))
