"""Where the communities and the staff list's departments disagree."""

from collections import Counter, defaultdict

from msgspec import Struct

from coterie.queries.stored.state_reader import StoredState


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


class Comparison(Struct):
    """`agreeing` of the `people` who have both are in a community where over half share their department."""

    people: int
    agreeing: int
    departments: list[Department]
    mismatches: list[Mismatch]


def compare_departments(state: StoredState, step: int) -> Comparison:
    """The departments that are most scattered come first."""
    return state.cached(("departments", step), lambda: _compare(state, step))


def _compare(state: StoredState, step: int) -> Comparison:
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
    departments = [
        Department(name, counts.total(), sorted(counts.items(), key=lambda item: (-item[1], item[0])))
        for name, counts in spread.items()
    ]
    departments.sort(key=lambda row: (row.communities[0][1] - row.people, -row.people, row.name))
    mismatches = [
        Mismatch(person, department, community, majority[community])
        for person, department, community in sorted(placed)
        if majority.get(community, department) != department and not state.staff.confidential
    ]
    agreeing = sum(spread[department][community] for community, department in majority.items())
    return Comparison(len(placed), agreeing, departments, mismatches)
