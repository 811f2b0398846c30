"""Records that wait for their step to close."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from coterie.state.batch import Batch

_MOST_LOOSE = 64


class _Pile:
    """Joins its batches now and then, since a live feed may bring one record at a time."""

    def __init__(self) -> None:
        self._joined: list[Batch] = []
        self._loose: list[Batch] = []

    def add(self, batch: Batch) -> None:
        self._loose.append(batch)
        if len(self._loose) == _MOST_LOOSE:
            self._joined.append(Batch.concat(self._loose))
            self._loose = []

    def batch(self) -> Batch:
        return Batch.concat(self._joined + self._loose)


class OpenSteps:
    """Records by the end of their step."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._piles: defaultdict[int, _Pile] = defaultdict(_Pile)

    def add(self, batch: Batch) -> None:
        for end, part in by_step(batch, self._step):
            self._piles[end].add(part)

    def pop(self, end: int) -> Batch:
        return self._piles.pop(end, _Pile()).batch()

    def discard(self, end: int) -> None:
        self._piles.pop(end, None)

    def pop_all(self) -> list[tuple[int, Batch]]:
        return [(end, self.pop(end)) for end in sorted(self._piles)]


def by_step(batch: Batch, step: int) -> Iterator[tuple[int, Batch]]:
    """Each step's end with its records, earliest first."""
    if not len(batch):
        return
    steps = batch.time // step
    if (steps[1:] < steps[:-1]).any():
        order = np.argsort(steps, kind="stable")
        batch, steps = batch.take(order), steps[order]
    cuts = (np.flatnonzero(steps[1:] != steps[:-1]) + 1).tolist()
    for first, last in zip([0, *cuts], [*cuts, len(batch)], strict=True):
        yield (int(steps[first]) + 1) * step, batch.take(slice(first, last))
