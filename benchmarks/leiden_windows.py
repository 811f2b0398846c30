"""The usual way: igraph's Leiden from scratch on each window. It imports nothing of Coterie's.

As a program it reads `sender receiver seconds` lines and does 28-day windows a day apart.
"""

import sys

import igraph
import numpy as np

DAY = 86_400


def window_graph(sender, receiver):
    """The people who wrote, and their pairs weighted by messages."""
    key = np.minimum(sender, receiver).astype(np.int64) << 32 | np.maximum(sender, receiver)
    pairs, weights = np.unique(key, return_counts=True)
    people, ends = np.unique(np.stack([pairs >> 32, pairs & 0xFFFFFFFF], axis=1), return_inverse=True)
    return igraph.Graph(n=len(people), edges=ends.reshape(-1, 2).tolist()), weights.tolist()


def leiden(graph, weights):
    return graph.community_leiden(objective_function="modularity", weights=weights).membership


def main():
    rows = np.loadtxt(sys.argv[1], dtype=np.int64)
    sender, receiver, time = rows[np.argsort(rows[:, 2], kind="stable")].T
    for end in range(DAY, time[-1] + DAY + 1, DAY):
        window = slice(*time.searchsorted([end - 28 * DAY, end]))
        print(end, max(leiden(*window_graph(sender[window], receiver[window])), default=-1) + 1)


if __name__ == "__main__":
    main()
