"""CommTracker's model of a social network whose people come and go.

In each round, with z a person's degree and N the first number of people:

1. r₀·N(N − 1)/2 pairs meet at random;
2. r₁·½Σz(z − 1) pairs meet through a common friend, who is drawn in proportion to z(z − 1);
3. γ·½Σz friendships end;
4. k_d people leave, drawn with weight α if their degree is above the mean, else β;
5. k_a people come. Each befriends someone at random, and that person's best connected friend.

A meeting makes a friendship unless either has z* already. Steps 1 and 2 first run alone, until 85% have z*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from random import Random

from coterie.errors import UsageError
from coterie.state.batch import ADD, REMOVE, Batch
from coterie.synthetic.office import FIRST_MONDAY
from coterie.times import DAY

_RANDOM_MEETINGS, _INTRODUCTIONS, _PARTINGS = 0.0005, 2, 0.005
_FULL = 0.85
_MOST_FIRST_ROUNDS = 2000
_ROUNDS_A_SNAPSHOT = 5


@dataclass(frozen=True)
class Turnover:
    """The paper's values, except α, β, k_a (`arrivals`) and k_d (`departures`), which are ours."""

    people: int = 250
    most_friends: int = 5
    alpha: float = 0.2
    beta: float = 0.8
    arrivals: int = 5
    departures: int = 5
    snapshots: int = 17
    seed: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.alpha <= 1 and 0 <= self.beta <= 1 and self.alpha + self.beta):
            raise UsageError("alpha and beta are probabilities from 0 to 1, and one must be above 0")


def snapshots(model: Turnover) -> Iterator[set[tuple[int, int]]]:
    """The friendships after every fifth round."""
    network = _Network(model)
    for _ in range(_MOST_FIRST_ROUNDS):
        if sum(degree >= model.most_friends for degree in network.degrees()) >= _FULL * model.people:
            break
        network.meet()
    for _ in range(model.snapshots):
        for _ in range(_ROUNDS_A_SNAPSHOT):
            network.meet()
            network.part()
            network.turn_over()
        yield set(network.friendships())


def deltas(model: Turnover) -> Iterator[Batch]:
    """The snapshots as edge deltas, one a day."""
    former: set[tuple[int, int]] = set()
    for day, edges in enumerate(snapshots(model)):
        changes = [(edge, ADD if edge in edges else REMOVE) for edge in sorted(edges ^ former)]
        yield Batch.of((f"p{a}", f"p{b}", FIRST_MONDAY + day * DAY, kind) for (a, b), kind in changes)
        former = edges


class _Network:
    def __init__(self, model: Turnover) -> None:
        self._model = model
        self._random = Random(model.seed)
        self._friends: dict[int, list[int]] = {person: [] for person in range(model.people)}
        self._newcomers = count(model.people)

    def degrees(self) -> list[int]:
        return [len(friends) for friends in self._friends.values()]

    def friendships(self) -> list[tuple[int, int]]:
        return [(a, b) for a, friends in self._friends.items() for b in friends if a < b]

    def meet(self) -> None:
        random, people, first = self._random, list(self._friends), self._model.people
        for _ in range(self._whole(_RANDOM_MEETINGS * first * (first - 1) / 2) if len(people) > 1 else 0):
            self._introduce(*random.sample(people, 2))
        pairs = [z * (z - 1) // 2 for z in self.degrees()]
        for host in random.choices(people, pairs, k=_INTRODUCTIONS * sum(pairs)) if any(pairs) else ():
            self._introduce(*random.sample(self._friends[host], 2))

    def part(self) -> None:
        # A person drawn by degree, and then one of their friends, is a friendship drawn evenly.
        friendships = self.friendships()
        for a, b in self._random.sample(friendships, self._whole(_PARTINGS * len(friendships))):
            self._friends[a].remove(b)
            self._friends[b].remove(a)

    def turn_over(self) -> None:
        model, random, friends = self._model, self._random, self._friends
        for _ in range(model.departures):
            degrees = self.degrees()
            total = sum(degrees)
            weights = [model.alpha if z * len(degrees) > total else model.beta for z in degrees]
            for leaver in random.choices(list(friends), weights) if any(weights) else ():
                for friend in friends.pop(leaver):
                    friends[friend].remove(leaver)
        for _ in range(model.arrivals):
            hosts = [random.choice(list(friends))] if friends else []
            if hosts and friends[hosts[0]]:
                hosts.append(max(friends[hosts[0]], key=lambda friend: len(friends[friend])))
            newcomer = next(self._newcomers)
            friends[newcomer] = hosts
            for host in hosts:
                friends[host].append(newcomer)

    def _introduce(self, a: int, b: int) -> None:
        ours, theirs = self._friends[a], self._friends[b]
        if b not in ours and max(len(ours), len(theirs)) < self._model.most_friends:
            ours.append(b)
            theirs.append(a)

    def _whole(self, mean: float) -> int:
        """Rounded up or down at random, so that a rate below one still has its effect."""
        return int(mean + self._random.random())
