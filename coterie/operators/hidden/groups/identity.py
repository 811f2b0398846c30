"""Gives groups their ids: a group keeps its id while it changes, and takes it up again when it comes back."""

from collections.abc import Iterable, Mapping, Sequence, Set

import msgspec

from coterie.operators.hidden.counting.triples import TripleKey
from coterie.operators.hidden.groups.liveness import Rhythm
from coterie.operators.hidden.groups.published_group import PublishedGroup


class TrackedGroup(msgspec.Struct):
    """A group with an id, as the ledger keeps it. `number` is its place in the order of first finding."""

    number: int
    published: PublishedGroup = msgspec.field(name="shown")
    # Its significant triples, seed first, and their counts at the time of its last review.
    triples: list[TripleKey]
    matches: list[int]
    reviewed: int
    is_slow: bool = False
    rhythm: Rhythm | None = msgspec.field(name="pulse", default=None)


class EndedGroup(msgspec.Struct):
    """What it takes to know a group again, for as long as its events are retained."""

    number: int
    members: list[str]
    ended: int


def inherit_ids(
    candidates: Mapping[int, Set[str]], former: Iterable[tuple[str, int, Sequence[str]]], share: float = 0
) -> dict[int, str]:
    """The id that each candidate inherits, if any, from the `former` groups' (id, number, members).

    The two must have two people in common, and more than this `share` of the smaller one's. The most similar
    by Jaccard's index are paired first, and each id is given once.

    >>> inherit_ids({0: {"a", "b", "x"}, 1: {"a", "b", "c", "y"}}, [("g1", 1, ["a", "b", "c"])])
    {1: 'g1'}
    """
    candidates_of: dict[str, list[int]] = {}
    for index, people in candidates.items():
        for person in people:
            candidates_of.setdefault(person, []).append(index)
    claims = []
    for name, number, members in former if candidates else ():
        for index in {index for person in members for index in candidates_of.get(person, ())}:
            people = candidates[index]
            common = sum(person in people for person in members)
            if common > max(1, share * min(len(people), len(members))):
                claims.append((-common / (len(people) + len(members) - common), number, index, name))
    heirs: dict[int, str] = {}
    taken = set()
    for _, _, index, name in sorted(claims):
        if index not in heirs and name not in taken:
            heirs[index] = name
            taken.add(name)
    return heirs
