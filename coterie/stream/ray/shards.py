"""The engine whose shards are actors."""

import os
import pickle
import resource
import uuid
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from coterie.algorithms.arrays import Int64s, grown
from coterie.algorithms.triples.crossover import DayWeights
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.operators.coordinator import Reports
from coterie.operators.hidden.counting.triples import Contacts, Screened
from coterie.operators.shard import ShardReport, StepTraffic, owners
from coterie.state.batch import Batch, PairChanges
from coterie.state.people import People
from coterie.state.stored.database import FILE_NAME, sync_folder
from coterie.state.stored.segments import Segment, encode_segment, read_segment, segment_folder
from coterie.stream.engine import ClosedStep, LocalEngine, homes
from coterie.stream.ray.actors import Actor, Ref, gather, put

# Batches on their way to the shards before the sender waits for them.
_MOST_IN_FLIGHT = 8


class Usage(NamedTuple):
    """What one process has cost so far."""

    cpu_seconds: float
    peak_bytes: int

    @classmethod
    def here(cls) -> "Usage":
        usage = resource.getrusage(resource.RUSAGE_SELF)
        return cls(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)


class _Told(NamedTuple):
    """A step whose people go by the shard's numbers, and the names of those that are new since the last."""

    step: ClosedStep
    numbers: Int64s
    names: list[str]


class _ShardActor(LocalEngine):
    """Writes its segments to the shared folder itself, so that they never pass through the coordinator."""

    def __init__(self, settings: Settings, directory: Path, index: int) -> None:
        if not (directory / FILE_NAME).exists():
            raise UsageError(
                f"a Ray node cannot see {directory}: keep the state where all nodes mount it at one path"
            )
        super().__init__(settings, True, (index, settings.cluster.shards))
        self._directory, self._folder = directory, segment_folder(directory)
        self._told = 0

    def pickled(self, method: str, *arguments: object) -> bytes:
        """A method's result. Ray would hand over its arrays read-only, and kernels compile anew for those."""
        return pickle.dumps(getattr(self, method)(*arguments), pickle.HIGHEST_PROTOCOL)

    def screen(self, days: DayWeights, since: int) -> Screened:
        # The weights arrive read-only too.
        return super().screen(deepcopy(days), since)

    def add_encoded(self, part: bytes) -> None:
        self.add(read_segment(self._directory, part))

    def tell_step(self, start: int, end: int) -> _Told:
        """Close a step, and give its people as numbers, with each name only the first time that it is used.

        To send and look up all the names at every step would be most of the coordinator's work.
        """
        # After a restore, the step's sweep may forget someone whose messages it has just let go.
        names = self._new_names()
        step = self.close_step(start, end)
        names |= self._new_names()
        [(pairs, mails)] = step.pairs
        pairs = pairs._replace(names=(), contacts=pairs.contacts and pairs.contacts._replace(names=()))
        step = step._replace(pairs=[StepTraffic(pairs, replace(mails, names=()))])
        return _Told(step, np.fromiter(names, np.int64), list(names.values()))

    def _new_names(self) -> dict[int, str]:
        people = self._shard.people
        new, self._told = people.admitted_since(self._told), people.admissions
        return {number: name for number in new.tolist() if (name := people.names[number])}

    def take_segments(self) -> list[Segment]:
        segments = [segment._replace(data=self._write(segment)) for segment in super().take_segments()]
        if segments:
            sync_folder(self._folder)
        return segments

    def usage(self) -> Usage:
        return Usage.here()

    def _write(self, segment: Segment) -> str:
        assert isinstance(segment.data, bytes)
        self._folder.mkdir(exist_ok=True)
        name = uuid.uuid4().hex
        with (self._folder / name).open("wb") as file:
            file.write(segment.data)
            file.flush()
            os.fsync(file.fileno())
        return name


def route(batch: Batch, shards: int) -> list[Ref | None]:
    """Put each shard's part of a batch, if it has one, into the object store. Pickling it would be slower."""
    sender, receiver = homes(batch := batch.compact(), shards)
    parts = (batch.take((sender == shard) | (receiver == shard)) for shard in range(shards))
    return [put(encode_segment(part)) if len(part) else None for part in parts]


def _ask(calls: Iterable[tuple[Actor, tuple[object, ...]]]) -> list[Any]:
    """Have each actor call a method, given by its name and then its arguments, and wait for the results."""
    return list(map(pickle.loads, gather([actor.call("pickled", *call) for actor, call in calls])))


class ShardedEngine:
    """An `Engine` with a shard in each actor. Making one empties the actors, whatever they held before."""

    def __init__(self, settings: Settings, directory: Path, actors: Sequence[Actor]) -> None:
        self.people = People()
        self._actors = actors
        self._matching: list[Ref] = []
        self._in_flight: list[Ref] = []
        self._changed = False
        # For each shard, the coordinator's number for each of the shard's own numbers.
        self._numbers = [np.zeros(0, np.int32) for _ in actors]
        directory = directory.resolve()
        gather([actor.install(_ShardActor, settings, directory, index) for index, actor in enumerate(actors)])

    def add(self, batch: Batch) -> None:
        self.add_routed(route(batch, len(self._actors)))

    def add_routed(self, parts: Sequence[Ref | None]) -> None:
        """Tell each shard to fetch its part of what `route` stored, wherever that ran."""
        if len(self._in_flight) >= _MOST_IN_FLIGHT * len(self._actors):
            self._settle()
        pairs = zip(self._actors, parts, strict=True)
        self._in_flight += [actor.call("add_encoded", part) for actor, part in pairs if part is not None]
        self._changed = self._changed or bool(self._in_flight)

    def close_step(self, start: int, end: int) -> ClosedStep:
        told: list[_Told] = self._call_all("tell_step", start, end)
        steps = [one.step for one in told]
        self._changed = True
        self._matching = [actor.call("triples") for actor in self._actors]
        return ClosedStep(
            [self._renumbered(shard, one) for shard, one in enumerate(told)],
            steps[0].deltas,
            sum(step.records for step in steps),
            sum(step.repeats for step in steps),
            max((step.latest for step in steps if step.latest is not None), default=None),
        )

    def matching(self, then: Callable[[Reports], None]) -> Callable[[], Reports]:
        return lambda: [report for part in gather(self._matching) for report in part]

    def _renumbered(self, shard: int, told: _Told) -> StepTraffic:
        """A shard's traffic in the coordinator's numbers. A person is held until the shard reuses theirs."""
        [(pairs, mails)], new = told.step.pairs, told.numbers
        number = self._numbers[shard] = grown(self._numbers[shard], int(new.max(initial=-1)) + 1, -1)
        self.people.drop(number[new][number[new] >= 0])
        number[new] = self.people.number(told.names)
        self.people.hold(number[new])
        names, contacts = self.people.names, pairs.contacts
        if contacts:
            contacts = contacts._replace(names=names, a=number[contacts.a], b=number[contacts.b])
        return StepTraffic(
            PairChanges(names, number[pairs.a], number[pairs.b], pairs.messages, contacts),
            replace(mails, names=names, sender=number[mails.sender], receiver=number[mails.receiver]),
        )

    def times(self, pairs: Sequence[tuple[str, str]], since: int | None = None) -> list[Int64s]:
        return self._ask_owners("times", pairs, [sender for sender, _ in pairs], since)

    def contacts(self, people: Sequence[str], since: int | None = None) -> list[Contacts]:
        return self._ask_owners("contacts", people, people, since)

    def screen(self, days: DayWeights, since: int) -> Screened:
        parts: list[Screened] = gather([actor.call("screen", days, since) for actor in self._actors])
        chains, siblings = map(sum, zip(*(part.tests for part in parts), strict=True))
        return Screened([row for part in parts for row in part.rows], (chains, siblings))

    def take_segments(self) -> list[Segment]:
        changed, self._changed = self._changed, False
        return [segment for part in self._call_all("take_segments") for segment in part] if changed else []

    def restore(
        self, directory: Path, segments: Iterable[Segment], start: int, end: int
    ) -> list[ShardReport]:
        parts = self._call_all("restore", directory.resolve(), put(list(segments)), start, end)
        return [report for part in parts for report in part]

    def usage(self) -> list[Usage]:
        return self._call_all("usage")

    def _settle(self) -> None:
        """A part that was lost on its way must fail the job before a result rests on its absence."""
        in_flight, self._in_flight = self._in_flight, []
        gather(in_flight)

    def _call_all(self, method: str, *arguments: object) -> list[Any]:
        self._settle()
        return _ask((actor, (method, *arguments)) for actor in self._actors)

    def _ask_owners(
        self, method: str, questions: Sequence[object], people: Sequence[str], since: int | None
    ) -> list[Any]:
        owner = owners(people, len(self._actors)).tolist()
        asked: dict[int, list[object]] = {}
        for shard, question in zip(owner, questions, strict=True):
            asked.setdefault(shard, []).append(question)
        replies = _ask((self._actors[shard], (method, part, since)) for shard, part in asked.items())
        answers = dict(zip(asked, map(iter, replies), strict=True))
        return [next(answers[shard]) for shard in owner]
