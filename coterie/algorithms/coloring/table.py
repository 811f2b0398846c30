"""Colouring a table of who was in which group at which step."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from coterie.algorithms.coloring.individual import BLANK, Costs
from coterie.algorithms.coloring.methods import color_groups
from coterie.algorithms.coloring.model import Observations, Scorer

# The most `Scorer.work` that one search may use, which takes a few seconds.
WORK = 15_000_000


class Coloring(NamedTuple):
    """Colours count from 0 in order of appearance. A person's is None while they belong nowhere."""

    cost: float
    optimal: bool
    """Whether no cheaper colouring exists. Only `exact` can tell."""
    groups: dict[tuple[Any, str], int]
    people: dict[str, list[int | None]]
    approximated: int
    """How many people had too many colours for their own colouring to be proven the cheapest."""


def color_table(
    rows: Iterable[tuple[Any, str, str]], method: str, costs: Costs, work: int = WORK
) -> Coloring:
    """Rows are (step, group, person), with a person in one group at most at each step.

    >>> rows = [(1, "a", "ana"), (1, "b", "bo"), (2, "c", "bo")]
    >>> color_table(rows, "best", Costs(1, 1, 1, 1)).groups
    {(1, 'a'): 0, (1, 'b'): 1, (2, 'c'): 1}
    """
    rows = list(rows)
    steps = {step: i for i, step in enumerate(sorted({row[0] for row in rows}))}
    groups = {group: i for i, group in enumerate(sorted({row[:2] for row in rows}))}
    people = {person: i for i, person in enumerate(sorted({row[2] for row in rows}))}
    seen = np.full((len(people), len(steps)), BLANK, np.int32)
    for step, group, person in rows:
        seen[people[person], steps[step]] = groups[step, group]

    scorer = Scorer(Observations(seen), costs)
    color, optimal = color_groups(scorer, method, work)
    found = scorer.people(color)
    number = {old: new for new, old in enumerate(dict.fromkeys(color.tolist()))}
    return Coloring(
        cost=int(found.cost.sum()),
        optimal=optimal,
        groups={group: number[old] for group, old in zip(groups, color.tolist(), strict=True)},
        people={
            person: [number.get(old) for old in found.colors[i].tolist()] for person, i in people.items()
        },
        approximated=int((~found.proven).sum()),
    )
