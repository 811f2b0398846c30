"""Records that wait for their step to close."""

from collections.abc import Iterator

import numpy as np

from coterie.state.batch import NO_RECORDS, Batch

_ROW = np.dtype([("sender", "i4"), ("receiver", "i4"), ("time", "i8"), ("kind", "i1")])


class OpenStep:
    """Grows by bytes, so that a million batches of one record cost no more than one batch."""

    def __init__(self) -> None:
        self._index: dict[str, int] = {}
        self._names: list[str] = []
        self._rows = bytearray()
        self.saved = 0

    def __len__(self) -> int:
        return len(self._rows) // _ROW.itemsize

    def add(self, batch: Batch) -> None:
        batch = batch.compact()
        index, known = self._index, len(self._index)
        number = np.array([index.setdefault(name, len(index)) for name in batch.names], np.int32)
        self._names += [batch.names[i] for i in np.flatnonzero(number >= known).tolist()]
        rows = np.empty(len(batch), _ROW)
        rows["sender"], rows["receiver"] = number[batch.sender], number[batch.receiver]
        rows["time"], rows["kind"] = batch.time, batch.kind
        self._rows += rows.data

    def batch(self, first: int = 0) -> Batch:
        rows = np.frombuffer(self._rows, _ROW)[first:]
        return Batch(self._names, *(rows[column].copy() for column in ("sender", "receiver", "time", "kind")))


class OpenSteps:
    """Records by the end of their step."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._open: dict[int, OpenStep] = {}

    def __len__(self) -> int:
        return sum(map(len, self._open.values()))

    def add(self, batch: Batch) -> None:
        for end, part in by_step(batch, self._step):
            if end not in self._open:
                self._open[end] = OpenStep()
            self._open[end].add(part)

    def pop(self, end: int) -> Batch:
        return self._open.pop(end).batch() if end in self._open else NO_RECORDS

    def take_unsaved(self) -> list[tuple[int, Batch]]:
        """Each step's records since the last call."""
        unsaved = []
        for end, step in self._open.items():
            if step.saved < len(step):
                unsaved.append((end, step.batch(step.saved)))
                step.saved = len(step)
        return unsaved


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
