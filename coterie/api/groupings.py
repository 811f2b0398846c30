"""Colouring groups seen step by step, and comparing two clusterings."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, Literal

from coterie.algorithms import best_match as matching
from coterie.algorithms.best_match import BestMatch
from coterie.algorithms.coloring.individual import Costs
from coterie.algorithms.coloring.table import Coloring, color_table
from coterie.api.arguments import Name, checked, items_of, name_of, wrong
from coterie.config.sections.tracking import COST_UNIT, ColoringSettings, LineageSettings
from coterie.errors import UsageError

# Each group's members, alone or by id as in a snapshot.
Groups = Iterable[Iterable[Name]] | Mapping[Any, Iterable[Name]]


def color(
    rows: Iterable[Sequence[Any]],
    *,
    method: Literal["best", "exact", "matching", "greedy", "greedy-jacd", "backward", "least-delay"] = "best",
    costs: Sequence[float] = (1, 1, 1, 1),
) -> Coloring:
    """Follow communities through groups seen step by step, as `coterie color` does.

    Groups and people get colours, one for each community, at the least cost that the method finds.

    Parameters
    ----------
    rows : iterable of (step, group, person)
        Steps may be anything that sorts. The groups of one step may not overlap.
    method : str
        A heuristic; "best", a local search from all of them; or "exact", which proves a small case optimal.
    costs : four numbers
        α for a change of colour, β₁ for missing one's group, β₂ for visiting another, and γ for each colour
        after a person's first.

    References
    ----------
    Tantipathananandh, Berger-Wolf and Kempe, "A Framework for Community Identification in Dynamic Social
    Networks", KDD 2007.

    Examples
    --------
    >>> color([(1, "lunch", "ana"), (1, "gym", "bo"), (2, "run", "bo")]).groups
    {(1, 'gym'): 0, (1, 'lunch'): 1, (2, 'run'): 0}
    """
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
    """Compute the Best Match distance between two clusterings, as `coterie compare` does.

    Each group counts its distance to the nearest group of the other clustering.

    Parameters
    ----------
    first, second : collections of members, or {id: members}
        The groups, which may overlap.
    distance : "moves" or "jaccard"
        Between groups S and T: |S| + |T| − 2·|S ∩ T|, or 1 − |S ∩ T| / |S ∪ T|.
    per : "member" or "group", optional
        What the sum is divided by. By default, members for moves and groups for Jaccard's distance.

    References
    ----------
    Goldberg, Hayvanovych, Magdon-Ismail and Wallace, "Extracting Hidden Groups and their Structure from
    Streaming Interaction Data", section 10.

    Examples
    --------
    >>> best_match([[1, 2, 3, 4]], [[1, 2, 3], [4]])
    BestMatch(distance=0.625, forward=0.25, backward=1.0)
    """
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
