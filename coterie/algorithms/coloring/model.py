"""What was observed, and what a colouring of it costs (section 2.1).

Groups of one step have different colours. A person pays α to change colour, β₁ for each step that they
miss the group of their colour, β₂ for each step in a group of another, and γ for each colour after
their first.

>>> stays_then_leaves = Observations(np.array([[0, 2], [0, 3], [1, 3]]))
>>> Scorer(stays_then_leaves, Costs(switch=1, absence=1, visit=1, color=1)).cost(np.int32([0, 1, 0, 1]))
2
"""

from functools import cached_property

import numpy as np

from coterie.algorithms.arrays import Bools, Floats, Int32s, Int64s
from coterie.algorithms.coloring.individual import BLANK, UNKNOWN, Affiliations, Costs, color_people
from coterie.algorithms.overlap import Overlaps, gather, overlaps, rows_of


class Observations:
    """Disjoint groups at each of several steps. People with the same history share one weighted row."""

    def __init__(self, seen: Int32s) -> None:
        """`seen[p, t]` is p's group at step t, or BLANK. Groups are numbered from 0 in order of step."""
        self.seen, self.row, self.weight = _distinct_rows(np.ascontiguousarray(seen, np.int32))
        self.steps = int(seen.shape[1])
        self.groups = int(self.seen.max()) + 1
        rows, steps = (self.seen >= 0).nonzero()
        groups = self.seen[rows, steps]
        self.rows = gather(groups, rows, self.groups)
        self.step = np.zeros(self.groups, np.int64)
        self.step[groups] = steps
        self.size = np.bincount(groups, self.weight[rows]).astype(np.int64)

    @cached_property
    def overlaps(self) -> Overlaps:
        """Each group, an earlier one with which it shares people, and how many; ordered by the groups."""
        later, earlier, shared = overlaps(self.rows, rows_of(self.seen), self.weight)
        (keep,) = (earlier < later).nonzero()
        keep = keep[np.lexsort((earlier[keep], later[keep]))]
        return Overlaps(later[keep], earlier[keep], shared[keep])

    @cached_property
    def delay(self) -> Int64s:
        """The steps between the groups of each overlap."""
        return self.step[self.overlaps.first] - self.step[self.overlaps.second]

    def similarity(self, discounted: bool = False) -> Floats:
        """Each overlap's Jaccard index; or JacD, which is that divided by the delay."""
        later, earlier, shared = self.overlaps
        union = self.size[later] + self.size[earlier] - shared
        return np.asarray(shared / (union * self.delay if discounted else union))

    def presence(self, color: Int32s) -> Bools:
        """Whether each colour has a group at each step."""
        colored = color >= 0
        present = np.zeros((int(color.max()) + 1 if colored.any() else 0, self.steps), np.bool_)
        present[color[colored], self.step[colored]] = True
        return present


def _distinct_rows(seen: Int32s) -> tuple[Int32s, Int64s, Int64s]:
    """The distinct rows in order, each row's index among them, and their counts. `np.unique` is slower."""
    order = np.lexsort(seen.T[::-1])
    ordered, row = seen[order], np.empty_like(order)
    is_first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    row[order] = is_first.cumsum() - 1
    return ordered[is_first], row, np.bincount(row)


class Scorer:
    """Scores colourings of the groups. Only people whom a change touches are coloured again.

    A group coloured UNKNOWN costs nothing, so the cost of a partial colouring is a lower bound.
    """

    def __init__(self, observed: Observations, costs: Costs) -> None:
        self.observed = observed
        self.costs = costs
        self.work = 0
        """A measure of the effort so far that, unlike time, is the same in every run."""
        self.proven = True
        """Whether every cost so far was proven the least for its colouring."""
        # The last entry is the colour of no group, at index BLANK.
        self._color = np.append(np.full(observed.groups, UNKNOWN), BLANK).astype(np.int32)
        self._cost = np.zeros(len(observed.seen), np.int64)

    def cost(self, color: Int32s) -> int:
        observed = self.observed
        changed = self._color[:-1] != color
        # A person is touched if a colour that they have seen gained or lost a group.
        altered = np.zeros(max(color.max(), self._color.max()) + 3, np.bool_)
        altered[color[changed]] = altered[self._color[:-1][changed]] = True
        altered[UNKNOWN] = False
        self._color[:-1] = color
        stale = altered[self._color]
        stale[:-1] |= changed
        rows = stale[observed.seen].any(axis=1)
        found = self._color_rows(observed.seen[rows], color)
        self._cost[rows] = found.cost
        self.proven &= bool(found.proven.all())
        self.work += 200 + found.colors.size + observed.seen.size // 50
        return int(self._cost @ observed.weight)

    def people(self, color: Int32s) -> Affiliations:
        """Everyone's colours under this colouring of the groups."""
        found, row = self._color_rows(self.observed.seen, color), self.observed.row
        return Affiliations(found.colors[row], found.cost[row], found.proven[row])

    def _color_rows(self, seen: Int32s, color: Int32s) -> Affiliations:
        colors = np.append(color, np.int32(BLANK))[seen]
        return color_people(colors, self.observed.presence(color), self.costs)
