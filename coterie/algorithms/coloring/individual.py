"""Each person's cheapest colours, once the groups have theirs (section 3.1).

For a fixed palette S of colours, with G(t, x) the group cost of wearing x at step t,

    Γ(t, x) = G(t, x) + min(Γ(t − 1, x), α + min over y in S of Γ(t − 1, y))

and the person pays min Γ(T, x) + γ·(|S| − 1). The paper tabulates every S. Here S is found by branch and
bound, which gives the same cost and seldom looks at more than a few palettes.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import INFINITY, Bools, Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine

# Seen in no group; as a person's colour, affiliated with no community.
BLANK = -1
# A group not yet coloured: the step costs nothing, whichever colour the person has.
UNKNOWN = -2

# Palettes tried for one person. This always suffices for ten colours and the blank, and mostly for many more.
PALETTES = 4096

_OPEN, _BANNED, _PAID = 0, 1, 2


class Costs(NamedTuple):
    """α, β₁, β₂ and γ, as whole numbers."""

    switch: int
    absence: int
    visit: int
    color: int


class Affiliations(NamedTuple):
    """Each person's colour at each step, its cost, and whether that is proven the least."""

    colors: Int32s
    cost: Int64s
    proven: Bools


class _Workspace(NamedTuple):
    """Working space for one person, whose colours are numbered from 0."""

    # G and Γ, by step and colour.
    cost: Int64s
    table: Int64s
    # By step.
    path: Int64s
    best_path: Int64s
    # By colour.
    state: Int64s
    uses: Int64s
    # The colours that the search has branched on.
    decided: Int64s


def color_people(seen: Int32s, present: Bools, costs: Costs, home: Int32s | None = None) -> Affiliations:
    """`seen[p, t]` is the colour of p's group, and `present[c, t]` whether any group has colour c.

    `home` is each person's colour before the first step. On a tie, a person keeps one colour.

    >>> seen = np.array([[0, 0, 1, 0, 0, 1, 1, 1]], np.int32)
    >>> color_people(seen, np.ones((2, 8), bool), Costs(2, 1, 1, 1)).colors.tolist()
    [[0, 0, 0, 0, 0, 1, 1, 1]]
    """
    people = len(seen)
    found = Affiliations(np.empty_like(seen), np.empty(people, np.int64), np.empty(people, np.bool_))
    _color_each(seen, present, np.full(people, BLANK, np.int32) if home is None else home, costs, found)
    return found


@kernel
def _color_each(seen: Int32s, present: Bools, home: Int32s, costs: Costs, found: Affiliations) -> None:
    steps = seen.shape[1]
    own, paths = np.empty(steps + 2, np.int64), np.empty((2, steps), np.int64)
    for person in range(len(seen)):
        count = _own_colors(seen[person], home[person], own)
        tables, lists = np.empty((2, steps, count), np.int64), np.empty((3, count), np.int64)
        space = _Workspace(tables[0], tables[1], paths[0], paths[1], lists[0], lists[1], lists[2])
        _group_costs(seen[person], own[:count], present, costs, space.cost)
        found.cost[person], found.proven[person] = _search_palettes(space, home[person] != BLANK, costs)
        for t in range(steps):
            found.colors[person, t] = own[space.best_path[t]]


@subroutine
def _own_colors(seen: Int32s, home: int, own: Int64s) -> int:
    """List the colours worth trying: the home, those seen, and the blank, as no unseen colour is cheaper."""
    count = 0
    for t in range(-1, len(seen)):
        color = home if t < 0 else seen[t]
        new = color >= 0
        for x in range(count):
            new = new and own[x] != color
        if new:
            own[count] = color
            count += 1
    own[count] = BLANK
    return count + 1


@subroutine
def _group_costs(seen: Int32s, own: Int64s, present: Bools, costs: Costs, cost: Int64s) -> None:
    for t, group in enumerate(seen):
        for x, color in enumerate(own):
            cost[t, x] = 0
            if group != UNKNOWN and group != color:
                cost[t, x] += costs.visit if group != BLANK else 0
                cost[t, x] += costs.absence if color != BLANK and present[color, t] else 0


@subroutine
def _search_palettes(space: _Workspace, at_home: bool, costs: Costs) -> tuple[int, bool]:
    """Find the cheapest palette by branch and bound. Gives its cost, and whether that is proven.

    The lower bound is the cheapest path with γ charged only for the colours marked paid. The search branches
    on an open colour that this path used: first banned, then paid.
    """
    state, decided, count, depth = space.state, space.decided, len(space.state), 0
    best = _keep_one_color(space.cost, 1 if at_home else count, space.best_path)
    if best <= costs.switch + costs.color:
        return best, True
    for x in range(count):
        state[x] = _PAID if at_home and x == 0 else _OPEN
    for _ in range(PALETTES):
        walk = _walk(space.cost, state, at_home, costs.switch, space.table, space.path)
        used, paid, rarest = _palette_of(space.path, state, at_home, space.uses)
        if walk + costs.color * (used - 1) < best:
            best = walk + costs.color * (used - 1)
            for t in range(len(space.path)):
                space.best_path[t] = space.path[t]
        # Palettes of one colour were tried above.
        if rarest >= 0 and walk + costs.color * max(paid - 1, 1) < best:
            decided[depth], state[rarest] = rarest, _BANNED
            depth += 1
            continue
        while depth and state[decided[depth - 1]] == _PAID:
            depth -= 1
            state[decided[depth]] = _OPEN
        if not depth:
            return best, True
        state[decided[depth - 1]] = _PAID
    return best, False


@subroutine
def _keep_one_color(cost: Int64s, count: int, path: Int64s) -> int:
    """The cheapest path that never switches, among the first `count` colours."""
    best = INFINITY
    for x in range(count):
        stay = 0
        for t in range(len(cost)):
            stay += cost[t, x]
        if stay < best:
            best = stay
            for t in range(len(cost)):
                path[t] = x
    return best


@subroutine
def _palette_of(path: Int64s, state: Int64s, at_home: bool, uses: Int64s) -> tuple[int, int, int]:
    """How many colours a path uses, how many are paid for, and the open one that it uses least, or -1."""
    for x in range(len(state)):
        uses[x] = at_home and x == 0
    for x in path:
        uses[x] += 1
    used, paid, rarest = 0, 0, -1
    for x in range(len(state)):
        used += uses[x] > 0
        paid += state[x] == _PAID
        if uses[x] and state[x] == _OPEN and (rarest < 0 or uses[x] < uses[rarest]):
            rarest = x
    return used, paid, rarest


@subroutine
def _walk(cost: Int64s, state: Int64s, at_home: bool, switch: int, table: Int64s, path: Int64s) -> int:
    """The recurrence for Γ over the colours that are not banned. Colour 0 is the home, if there is one."""
    steps, count = len(cost), len(state)
    least = 0
    for t in range(steps):
        after_switch, least = least + switch, INFINITY
        for x in range(count):
            if state[x] == _BANNED:
                table[t, x] = INFINITY
                continue
            stay = table[t - 1, x] if t else (switch if at_home and x else 0)
            table[t, x] = cost[t, x] + min(stay, after_switch)
            least = min(least, table[t, x])
    color = 0
    for t in range(steps - 1, -1, -1):
        cheapest = 0
        for x in range(count):
            if table[t, x] < table[t, cheapest]:
                cheapest = x
        if t == steps - 1 or table[t, cheapest] + switch < table[t, color]:
            color = cheapest
        path[t] = color
    return least
