"""One step's communities, before they have lasting ids."""

from typing import Literal, NamedTuple

from coterie.algorithms.arrays import Adjacency, Int32s
from coterie.events.communities import Evidence

Kind = Literal[
    "born",
    "died",
    "split",
    "merged",
    "moved",
    "silent",
    "quiet",
    "active",
    "stopped",
    "started",
    "grew",
    "faded",
    "rose",
    "fell",
]


class Finding(NamedTuple):
    """A change that the traffic shows, which began at the time `since`.

    | `kind` | `parts` |
    |---|---|
    | born, died | the team |
    | split, merged | the teams that it gave, or that it joined |
    | moved, quiet, active | the person |
    | silent | the teams that a gap in the feed holds |
    | stopped, started | the many people who did so together, as one part |
    | grew, faded | the two teams of the tie |
    | rose, fell | the team whose traffic did, or no part for the whole log |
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
