"""Slow, plain versions of the matchers and the miner, straight from the paper's definitions."""

from functools import cache
from itertools import combinations, pairwise, permutations, product

from hypothesis import strategies as st

from coterie.algorithms.trees.waves import Delays
from coterie.config.sections.hidden import TripleSettings


def is_wave(parent, times, delays):
    for edge, above in enumerate(parent):
        if above >= 0 and not delays.tau_min <= times[edge] - times[above] <= delays.tau_max:
            return False
        siblings = [time for other, time in zip(parent, times, strict=True) if other == above]
        if max(siblings) - min(siblings) > (len(siblings) - 1) * delays.delta:
            return False
    return True


def is_row(times, delta):
    return all(abs(later - earlier) <= delta for earlier, later in pairwise(times))


def most_disjoint(lists, valid):
    """Try every set of disjoint occurrences, crossing or not."""
    waves = [frozenset(enumerate(times)) for times in product(*lists) if valid(times)]

    @cache
    def best(place, used):
        if place == len(lists[0]):
            return 0
        free = [wave for wave in waves if (0, lists[0][place]) in wave and not wave & used]
        return max([best(place + 1, used), *(1 + best(place + 1, used | wave) for wave in free)])

    return best(0, frozenset())


def best_score(first, second, weight, crossing):
    """Try every matching."""
    pick = permutations if crossing else combinations
    return max(
        sum(weight(later - earlier) for earlier, later in zip(rows, columns, strict=True))
        for size in range(min(len(first), len(second)) + 1)
        for rows in combinations(first, size)
        for columns in pick(second, size)
    )


def time_lists(rows):
    lists = {}
    for sender, receiver, time in sorted(set(rows)):
        if sender != receiver:
            lists.setdefault((sender, receiver), []).append(time)
    return lists


def all_trees(pairs, size):
    """Every set of pairs that is a tree of `size` people."""
    for edges in combinations(sorted(pairs), size - 1):
        receivers = {receiver for _, receiver in edges}
        reached = {sender for sender, _ in edges} - receivers
        if len(reached) == 1:
            for _ in edges:
                reached |= {receiver for sender, receiver in edges if sender in reached}
            if len(reached) == size:
                yield edges


def settings_of(delays):
    return TripleSettings(**{key: f"{value}us" for key, value in delays._asdict().items()})


def time_list(longest, last=20):
    return st.lists(st.integers(0, last), max_size=longest, unique=True).map(sorted)


any_delays = st.builds(
    lambda low, more, delta: Delays(low, low + more, delta),
    st.integers(0, 3),
    st.integers(1, 8),
    st.integers(0, 4),
)


def random_delays(rng):
    low = rng.randint(0, 2)
    return Delays(low, low + rng.randint(1, 6), rng.randint(0, 3))


def random_rows(rng, people, messages, last):
    """Includes repeats and mail to self."""
    return [(rng.choice(people), rng.choice(people), rng.randint(0, last)) for _ in range(messages)]


def random_edges(rng, people):
    """A tree of these people, with its edges in any order."""
    edges = [(rng.choice(people[:place]), people[place]) for place in range(1, len(people))]
    rng.shuffle(edges)
    return tuple(edges)


# Figure 1 of the paper, in minutes.
GOLF_TREE = "A>B,A>C,B>D,B>E,C>F,F>G,F>H"
GOLF = [
    (pair[0], pair[1], minute)
    for pair, minutes in {
        "AC": (0, 15),
        "CF": (5, 22),
        "AB": (6, 12),
        "FG": (13, 31),
        "FH": (13, 31),
        "BD": (20, 25),
        "BE": (20, 25),
    }.items()
    for minute in minutes
]
