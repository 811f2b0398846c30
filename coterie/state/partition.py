"""One step's communities, before they have lasting ids."""

from typing import NamedTuple

from coterie.algorithms.arrays import Adjacency, Int32s


class Partition(NamedTuple):
    """Arrays are indexed by person, and are valid until the next step.

    `label` is -1 for a person in no community. Which other number a community has means nothing.
    """

    label: Int32s
    graph: Adjacency
    people: int
    edges: int
    clusters: int
    hubs: int
    outliers: int
    epsilon: float | str
    modularity: float
