"""A community's sub-teams, where its traffic supports them.

Louvain divides any graph, so a test comes first. A pair's weight is the root of its contacts, and its
residual is what the two people's activity does not explain. Sub-teams give the matrix of residuals a large
eigenvalue. Giving each residual a random sign keeps how much pairs differ and destroys any grouping, which
shows how large chance makes that eigenvalue. This is signflip parallel analysis.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from coterie.algorithms.arrays import Floats, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.algorithms.graph.louvain import PLAIN, louvain
from coterie.algorithms.graph.modularity import UNIT, Weighted
from coterie.queries.communities import find_community
from coterie.queries.question import Page, PagedAtStep
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams.traffic import numbered_teams
from coterie.times import format_time

_FEWEST_MEMBERS = 3
# The eigenvalue must stand so many standard deviations above those of so many random signings.
_LEAST_DEVIATIONS, _SIGNINGS = 4.0, 30
# The test reads only the busiest people of a larger community, as its cost is cubic.
_MOST_TESTED = 200


class SubteamsQuestion(PagedAtStep, frozen=True, kw_only=True):
    community: Annotated[str, Meta(description="Only this one's. Default: those of all.")] = ""


class Subteam(Struct):
    """`inside` is the share of its members' contacts with their community that they have with each other."""

    community: str
    members: list[str]
    inside: float


class Subteams(Page[Subteam]):
    time: str


def subteams(state: StoredState, question: SubteamsQuestion) -> Subteams:
    """The sub-teams of the communities that have any, the largest first within each community."""
    step = state.step_on(question.at)
    community = question.community and find_community(state, question.community).id
    found = state.cached(("subteams", step, community), lambda: find_subteams(state, step, community))
    return Subteams(question.page(found), len(found), question.next(len(found)), format_time(step))


def find_subteams(state: StoredState, step: int, community: str = "") -> list[Subteam]:
    network, (teams, team) = state.network(step), numbered_teams(state, step, "community")
    a, b, contacts = network.pairs.a, network.pairs.b, network.pairs.contacts
    contacts = np.maximum(contacts, CONTACT * network.pairs.is_explicit)
    inner = np.flatnonzero((team[a] == team[b]) & (contacts > 0) & ~network.crowd[a] & ~network.crowd[b])
    inner = inner[team[a[inner]].argsort(kind="stable")]
    bounds, found = team[a[inner]].searchsorted(np.arange(len(teams) + 1)), []
    for place, name in enumerate(teams):
        if community in ("", name):
            rows = inner[bounds[place] : bounds[place + 1]]
            people, ends = np.unique(np.append(a[rows], b[rows]), return_inverse=True)
            for members, inside in _divide(len(people), ends.reshape(2, -1), contacts[rows]):
                found.append(Subteam(name, [network.names[i] for i in people[members]], round(inside, 3)))
    return found


def _divide(people: int, ends: Int64s, contacts: Int64s) -> list[tuple[Int64s, float]]:
    """Each part's members and its share of contacts inside, or nothing if there are not two parts."""
    weight = np.sqrt(contacts / CONTACT)
    if people < 2 * _FEWEST_MEMBERS or not _has_groups(people, ends, weight):
        return []
    graph = Weighted.of(list(zip(*ends.tolist(), np.ceil(UNIT * weight).astype(int).tolist(), strict=True)))
    label = louvain(graph, np.full(people, 1 / graph.strength.sum()), PLAIN)
    sizes, (first, second) = np.bincount(label), label[ends]
    inside = np.bincount(first, contacts * (first == second), len(sizes))
    touching = np.bincount(np.append(first, second), np.tile(contacts, 2)) - inside
    parts = [part for part in np.argsort(-sizes, kind="stable") if sizes[part] >= _FEWEST_MEMBERS]
    found = [(np.flatnonzero(label == part), float(inside[part] / touching[part])) for part in parts]
    return found if len(found) > 1 else []


def _has_groups(people: int, ends: Int64s, weight: Floats) -> bool:
    busiest = np.argsort(-np.bincount(ends.ravel(), np.tile(weight, 2)), kind="stable")[:_MOST_TESTED]
    # Everyone else shares a last row and column, which are dropped.
    place, seen = np.full(people, len(busiest)), np.zeros((len(busiest) + 1,) * 2)
    place[busiest] = np.arange(len(busiest))
    seen[tuple(place[ends])] = weight
    residual = np.tril(_residuals((seen + seen.T)[:-1, :-1]), -1)
    signs = np.random.default_rng(0).choice([-1, 1], (_SIGNINGS, *residual.shape))
    real, *chance = np.linalg.eigvalsh(np.concatenate(([residual], residual * signs)))[:, -1]
    return bool(real > np.mean(chance) + _LEAST_DEVIATIONS * max(float(np.std(chance)), 1e-6))


def _residuals(seen: Floats) -> Floats:
    """Pearson's residuals from weights that are products of activities, fitted without the diagonal."""
    strength = seen.sum(axis=1) + 1e-9
    activity = strength / np.sqrt(strength.sum())
    for _ in range(20):
        activity = np.sqrt(activity * strength / (activity.sum() - activity))
    expected = np.outer(activity, activity)
    residuals: Floats = (seen - expected) / np.sqrt(expected)
    return residuals
