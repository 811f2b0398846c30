"""Hidden groups planted in other traffic, and traffic with every tie between two pairs broken."""

from collections.abc import Mapping, Sequence

import numpy as np

from coterie.algorithms.arrays import Int64s
from coterie.algorithms.trees.waves import Delays
from coterie.state.batch import Batch, tidy

Edge = tuple[str, str]
Row = tuple[str, str, int]


def random_tree(contacts: Mapping[str, Sequence[str]], size: int, random: np.random.Generator) -> list[Edge]:
    """A tree of `size` people that holds a chain, along pairs in `contacts`; empty if the try fails.

    Each new person hangs from a member drawn evenly. Parents come before children.
    """
    people = [list(contacts)[random.integers(len(contacts))]]
    edges: list[Edge] = []
    for _ in range(20 * size):
        sender = people[random.integers(len(people))]
        if choices := contacts.get(sender):
            receiver = choices[int(random.integers(len(choices)))]
            if receiver not in people:
                people.append(receiver)
                edges.append((sender, receiver))
        if len(people) == size:
            return edges if any(sender != people[0] for sender, _ in edges) else []
    return []


def waves(edges: Sequence[Edge], starts: Int64s, delays: Delays, random: np.random.Generator) -> list[Row]:
    """A wave from each of `starts`, with delays spread evenly over all that `delays` allows."""
    spread = min(delays.delta, delays.tau_max - delays.tau_min)
    rows = []
    for start in starts.tolist():
        writes = {edges[0][0]: start}
        for sender, receiver in edges:
            sent = writes[sender] + int(random.integers(spread + 1))
            writes[receiver] = sent + int(random.integers(delays.tau_min, delays.tau_max - spread + 1))
            rows.append((sender, receiver, sent))
    return rows


def shift_pairs(messages: Batch, start: int, length: int, unit: int, random: np.random.Generator) -> Batch:
    """Move each pair's messages by a random multiple of `unit`, round the stretch of time that holds them."""
    key = messages.sender.astype(np.int64) * len(messages.names) + messages.receiver
    pairs, pair = np.unique(key, return_inverse=True)
    shift = random.integers(length // unit, size=len(pairs)) * unit
    time = start + (messages.time - start + shift[pair]) % length
    return tidy(Batch(messages.names, messages.sender, messages.receiver, time, messages.kind))
