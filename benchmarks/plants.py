"""Known changes, planted in a scattered version of a real log."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import igraph
import numpy as np

from benchmarks.logs import between, scattered
from coterie.state.batch import Batch, tidy
from coterie.times import DAY


class Plant(NamedTuple):
    """A log in which `kind` happens to these teams, or to one person between them, at `time`."""

    kind: str
    log: Batch
    time: int
    teams: list[set[str]]
    person: str | None = None


def clear_teams(log: Batch, count: int = 13) -> list[np.ndarray]:
    """Of Leiden's teams of 20 to 90 people at resolution 3, those that keep most of their pair-days inside.

    Each has its busiest people first.
    """
    ends = np.sort(np.column_stack((log.sender, log.receiver)))
    pairs = np.unique(np.column_stack((ends, log.time // DAY)), axis=0)[:, :2]
    graph = igraph.Graph(len(log.names), pairs, edge_attrs={"weight": 1}).simplify(combine_edges="sum")
    random.seed(0)
    label = np.array(graph.community_leiden("modularity", "weight", resolution=3, n_iterations=-1).membership)
    sides, size = label[pairs], np.bincount(label)
    inside = np.bincount(sides[sides[:, 0] == sides[:, 1], 0], minlength=len(size))
    clarity = 2 * inside / np.maximum(np.bincount(sides.ravel(), minlength=len(size)), 1)
    busiest = np.argsort(-np.bincount(pairs.ravel(), minlength=len(label)), kind="stable")
    chosen = [team for team in np.argsort(-clarity) if 20 <= size[team] <= 90][:count]
    return [busiest[label[busiest] == team] for team in chosen]


def plants(log: Batch, teams: list[np.ndarray], seed: int, each: int, days: int) -> Iterator[Plant]:
    """So many changes of each kind, each in its own copy of the scattered log, which ends `days` after it.

    A person's twin has the same rank of activity in the other team.
    """
    draw, calm = np.random.default_rng(seed), scattered(log, seed)
    for kind in ("born", "merged", "moved", "died", "split") * each:
        first, second = (teams[i] for i in draw.choice(len(teams), 2, replace=False))
        time = int(calm.time[0] // DAY + draw.integers(98, 140)) * DAY
        cut = between(calm, calm.time[0], time + days * DAY)
        sender, receiver, later = cut.sender.copy(), cut.receiver.copy(), cut.time >= time
        side, twin = np.zeros(len(log.names), int), np.arange(len(log.names))
        side[first], side[second] = 1, 2
        for own, other in ((first, second), (second, first)):
            twin[own] = other[np.arange(len(own)) * len(other) // len(own)]
        inner, keep, person = (side[sender] == side[receiver]) & (side[sender] > 0), later | True, None
        if kind in ("merged", "split"):
            crosses = inner & (later == (kind == "merged")) & (draw.random(len(cut)) < 0.5)
            receiver[crosses] = twin[receiver[crosses]]
        elif kind == "moved":
            mover = first[draw.integers(5)]
            person, writes, reads = log.names[mover], sender == mover, receiver == mover
            receiver[inner & later & writes] = twin[receiver[inner & later & writes]]
            sender[inner & later & reads] = twin[sender[inner & later & reads]]
        else:
            keep = ~(((side[sender] == 1) | (side[receiver] == 1)) & (later == (kind == "died")))
        planted = tidy(Batch(log.names, sender, receiver, cut.time, cut.kind).take(keep))
        named = [{log.names[member] for member in team} for team in (first, second)]
        yield Plant(kind, planted, time, named[:1] if kind in ("born", "died") else named, person)
