"""Each person's cheapest colours, once the groups have theirs (section 3.1).

For a fixed palette S of colours, with G(t, x) the group cost of wearing x at step t,

    Γ(t, x) = G(t, x) + min(Γ(t − 1, x), α + min over y in S of Γ(t − 1, y))

and the person pays min Γ(T, x) + γ·(|S| − 1). The paper tabulates every S. Here S is found by branch and
bound, which gives the same cost and seldom looks at more than a few palettes.
"""

from typing import NamedTuple

import numpy as np

from coterie.algorithms.arrays import Bools, Int8s, Int32s, Int64s
from coterie.algorithms.kernel import kernel, subroutine

# Seen in no group; as a person's colour, affiliated with no community.
BLANK = -1
# A step that costs nothing whatever the person wears.
UNKNOWN = -2

# Palettes tried for one person. This always suffices for ten colours and the blank, and mostly for many more.
PALETTES = 4096

_OPEN, _BANNED, _PAID = 0, 1, 2
_NEVER = 1 << 60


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


def color_people(seen: Int32s, present: Bools, costs: Costs, home: Int32s | None = None) -> Affiliations:
    """`seen[p, t]` is the colour of p's group, and `present[c, t]` whether any group has colour c.

    `home` is each person's colour before the first step. On a tie, a person keeps one colour.

    >>> seen = np.array([[0, 0, 1, 0, 0, 1, 1, 1]], np.int32)
    >>> color_people(seen, np.ones((2, 8), bool), Costs(2, 1, 1, 1)).colors.tolist()
    [[0, 0, 0, 0, 0, 1, 1, 1]]
    """
    people = len(seen)
    found = Affiliations(np.empty_like(seen), np.empty(people, np.int64), np.empty(people, np.bool_))
    color_each(seen, present, np.full(people, BLANK, np.int32) if home is None else home, costs, *found)
    return found


@kernel
def color_each(
    seen: Int32s,
    present: Bools,
    home: Int32s,
    costs: Costs,
    colors: Int32s,
    cost: Int64s,
    proven: Bools,
) -> None:
    """`color_people` for kernels, which fills its last three arguments."""
    switch, absence, visit, extra = costs
    steps = seen.shape[1]
    own = np.empty(steps + 2, np.int64)
    path = np.empty(steps, np.int64)
    for person in range(len(seen)):
        count = _own_colors(seen[person], home[person], own)
        price = np.empty((steps, count), np.int64)
        for t in range(steps):
            group = seen[person, t]
            for x in range(count):
                price[t, x] = 0
                if group != UNKNOWN and group != own[x]:
                    price[t, x] += visit if group != BLANK else 0
                    price[t, x] += absence if own[x] != BLANK and present[own[x], t] else 0
        cost[person], proven[person] = _search_palettes(price, home[person] != BLANK, switch, extra, path)
        for t in range(steps):
            colors[person, t] = own[path[t]]


@subroutine
def _own_colors(seen: Int32s, home: int, own: Int64s) -> int:
    """List the home, the colours seen in order, and the blank, which is no dearer than any other."""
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


@kernel
def _search_palettes(
    price: Int64s, at_home: bool, switch: int, extra: int, best_path: Int64s
) -> tuple[int, bool]:
    """Walk with γ charged only for the colours marked paid, which is a lower bound. Then take an open
    colour that the walk used, and try it first banned, then paid."""
    steps, count = price.shape
    best = _NEVER
    for x in range(1 if at_home else count):
        stay = 0
        for t in range(steps):
            stay += price[t, x]
        if stay < best:
            best = stay
            for t in range(steps):
                best_path[t] = x
    if best <= switch + extra:
        return best, True

    table, path = np.empty((steps, count), np.int64), np.empty(steps, np.int64)
    uses, decided = np.empty(count, np.int64), np.empty(count, np.int64)
    state = np.empty(count, np.int8)
    for x in range(count):
        state[x] = _PAID if at_home and x == 0 else _OPEN
    depth = 0
    for _ in range(PALETTES):
        walk = _walk(price, state, at_home, switch, table, path)
        for x in range(count):
            uses[x] = 1 if at_home and x == 0 else 0
        for t in range(steps):
            uses[path[t]] += 1
        used, paid, rarest = 0, 0, -1
        for x in range(count):
            used += uses[x] > 0
            paid += state[x] == _PAID
            if uses[x] and state[x] == _OPEN and (rarest < 0 or uses[x] < uses[rarest]):
                rarest = x
        if walk + extra * (used - 1) < best:
            best = walk + extra * (used - 1)
            for t in range(steps):
                best_path[t] = path[t]
        # Palettes of one colour were tried above.
        if rarest >= 0 and walk + extra * max(paid - 1, 1) < best:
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
def _walk(price: Int64s, state: Int8s, at_home: bool, switch: int, table: Int64s, path: Int64s) -> int:
    """The recurrence for Γ over the colours that are not banned. Colour 0 is the home, if there is one."""
    steps, count = price.shape
    least = 0
    for t in range(steps):
        after_switch, least = least + switch, _NEVER
        for x in range(count):
            if state[x] == _BANNED:
                table[t, x] = _NEVER
                continue
            stay = table[t - 1, x] if t else (switch if at_home and x else 0)
            table[t, x] = price[t, x] + min(stay, after_switch)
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
