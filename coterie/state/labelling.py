"""One step's communities, before they have lasting ids."""

from typing import Literal, NamedTuple

from coterie.algorithms.arrays import Adjacency, Int32s
from coterie.events.communities import Evidence

Kind = Literal["born", "died", "split", "merged", "moved", "fell", "quiet", "active", "stopped", "started"]


class Finding(NamedTuple):
    """A change that the traffic shows, which began at the time `since`.

    `parts` are the teams that merged, that a split gave or that fell silent; or the one team or person
    concerned.
    """

    kind: Kind
    parts: list[Int32s]
    since: int
    evidence: Evidence


class Labelling(NamedTuple):
    """Arrays are indexed by person, and are valid until the next step.

    `label` is -1 for a person in no community. Which other number a community has means nothing.
    `findings` is None under a method that tests no change, so that every difference is told.
    `team` has, under a method that keeps a table of teams, the id of each person's there.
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
    findings: list[Finding] | None = None
    no_teams: bool = False
    team: Int32s | None = None
