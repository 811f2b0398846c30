"""The paper's model of background traffic, and the threshold κ that it gives (section 7).

Synthetic messages have the real gaps between messages, drawn independently, a sender drawn from P(s)
and a receiver from P(r | s). Drawing a real message's pair at random does both of the last at once.
"""

from collections.abc import Sequence

import numpy as np

from coterie.algorithms.arrays import Int32s, Int64s


def synthetic_traffic(
    sender: Int32s, receiver: Int32s, time: Int64s, random: np.random.Generator
) -> tuple[Int32s, Int32s, Int64s]:
    """As many messages as were given, in time order. `time` is sorted and has two or more."""
    gaps = random.choice(np.diff(time), len(time))
    drawn = random.integers(len(time), size=len(time))
    return sender[drawn], receiver[drawn], np.cumsum(gaps)


def threshold(histograms: Sequence[Int64s], by_maximum: bool) -> int:
    """κ from the synthetic sets, where `histogram[n]` triples had count n. A significant count is higher.

    >>> threshold([np.array([0, 8, 1]), np.array([0, 0, 0, 0, 0, 1])], by_maximum=False)
    3
    """
    rows = [(count, triples) for one in histograms for count, triples in enumerate(one.tolist()) if triples]
    if not rows:
        return 0
    counts, weights = np.array(rows).T
    if by_maximum:
        return int(counts.max())
    mean = np.average(counts, weights=weights)
    return int(mean + 2 * np.sqrt(np.average((counts - mean) ** 2, weights=weights)))
