"""Colouring groups seen step by step, and comparing two clusterings."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, Literal

from coterie.algorithms import best_match as matching
from coterie.algorithms.best_match import BestMatch
from coterie.algorithms.coloring.individual import Costs
from coterie.algorithms.coloring.table import Coloring, color_table
from coterie.api.arguments import Name, checked, items_of, name_of, wrong
from coterie.config.tracking import COST_UNIT, ColoringSettings, LineageSettings
from coterie.errors import UsageError

# Each group's members, alone or by id as in a snapshot.
Groups = Iterable[Iterable[Name]] | Mapping[Any, Iterable[Name]]


def color(
    rows: Iterable[Sequence[Any]],
    *,
    method: Literal["best", "exact", "matching", "greedy", "greedy-jacd", "backward", "least-delay"] = "best",
    costs: Sequence[float] = (1, 1, 1, 1),
) -> Coloring:
    """What `coterie color` finds in rows of (step, group, person). Steps may be anything that sorts."""
    chosen = checked(ColoringSettings, method=method, costs=costs)
    found = color_table(_gatherings(rows), chosen.method, Costs(*chosen.whole_costs))
    cost = found.cost / COST_UNIT
    if chosen.method == "exact" and not found.optimal:
        raise UsageError(
            f"{len(found.groups)} groups of these people are too many to prove an optimum: "
            f"use the method best, which finds a colouring of cost {cost:.12g}"
        )
    return found._replace(cost=cost)


def best_match(
    first: Groups,
    second: Groups,
    *,
    distance: Literal["moves", "jaccard"] = "moves",
    per: Literal["member", "group"] | None = None,
) -> BestMatch:
    """What `coterie compare` finds: the distance between two clusterings, whose groups may overlap."""
    chosen = checked(LineageSettings, distance=distance)
    if per not in (None, "member", "group"):
        raise wrong("per", "member or group", per)
    return matching.best_match(groups_of("first", first), groups_of("second", second), chosen.distance, per)


def groups_of(argument: str, groups: Groups) -> list[set[str]]:
    listed = groups.values() if isinstance(groups, Mapping) else groups
    return [
        set(map(name_of, items_of("a group", "a collection of names", group)))
        for group in items_of(argument, "a collection of groups", listed)
    ]


def _gatherings(rows: Iterable[Sequence[Any]]) -> list[tuple[Any, str, str]]:
    table = []
    for row in items_of("rows", "an iterable of (step, group, person)", rows):
        cells = list(islice(items_of("a row", "(step, group, person)", row), 4))
        if len(cells) != 3 or isinstance(row, Mapping):
            raise wrong("a row", "(step, group, person)", row)
        table.append((cells[0], name_of(cells[1]), name_of(cells[2])))
    if not table:
        raise UsageError("there are no rows to colour")
    try:
        steps = sorted({step for step, _, _ in table})
        in_order = all(step <= step for step in steps) and all(a < b for a, b in pairwise(steps))
    except TypeError:
        in_order = False
    if not in_order:
        raise UsageError("cannot put the steps in order: make them all numbers, or all dates")
    groups: dict[tuple[Any, str], str] = {}
    for step, group, person in table:
        if groups.setdefault((step, person), group) != group:
            raise UsageError(
                f"{person} is in both {groups[step, person]} and {group} at step {step}: "
                "the groups of one step cannot overlap"
            )
    return table
