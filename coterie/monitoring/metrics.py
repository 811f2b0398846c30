"""What a live job tells Prometheus. Figures are read when they are scraped, so the loop pays nothing."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import msgspec
from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector

from coterie.events.codec import EVENT_TYPES
from coterie.events.window import WindowClosed
from coterie.formats import Account
from coterie.state.stored.database import FILE_NAME
from coterie.state.stored.segments import segment_folder
from coterie.state.stored.store import Store
from coterie.stream.loop import Loop
from coterie.stream.source import SourceActivity
from coterie.times import DISTANT_PAST, SECOND, parse_time

# A counter must be seen at zero for Prometheus to notice its first rise.
_OUTCOMES = ("accepted", "repeated", "to_self", "late", "future", "malformed", "oversized")
_OPERATORS = ("window", "triples", "communities", "tracking", "circles", "groups", "patterns")
_OF_WINDOW = {
    "messages": "Messages in the last window.",
    "people": "People in the last window's graph.",
    "edges": "Edges in the last window's graph.",
    "communities": "Communities in the last window.",
    "groups": "Hidden groups in the last window.",
    "modularity": "Modularity of the last window's communities.",
    "change": "Best Match distance between the last two windows' communities: 0 if equal, and can exceed 1.",
}


class FollowedLog(Protocol):
    # Unread bytes.
    lag: int

    @property
    def readable(self) -> bool: ...


class Feed(NamedTuple):
    """What can be told of a job's input. Any thread may ask."""

    account: Account
    # Unread offsets by (topic, partition), and whether the brokers answer.
    lag: Callable[[], Mapping[Any, int]] | None = None
    reachable: Callable[[], bool] = lambda: True
    logs: Mapping[str, FollowedLog] = {}
    # By (topic, partition) where there is a `lag`, and otherwise by log.
    activity: Callable[[], Mapping[Any, SourceActivity]] = dict


class _FollowedJob(NamedTuple):
    loop: Loop
    feed: Feed
    directory: Path
    # The last window before the restart, which stands until the next one closes.
    restored: WindowClosed | None


class Metrics(Collector):
    """Has only the process's own figures until it is given a loop to follow."""

    def __init__(self) -> None:
        self._job: _FollowedJob | None = None
        # Whether the process is waiting for another to be gone.
        self.standby = False
        self._version = version("coterie")
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    @contextmanager
    def following(self, loop: Loop, store: Store, feed: Feed) -> Iterator[None]:
        """The job is ready for as long as this lasts."""
        last = store.last_of_type("window.closed")
        restored = msgspec.json.decode(last.body, type=WindowClosed) if last else None
        self._job, self.standby = _FollowedJob(loop, feed, store.directory, restored), False
        try:
            yield
        finally:
            self._job = None

    @property
    def loop(self) -> Loop | None:
        job = self._job
        return job.loop if job else None

    def readiness(self) -> str | None:
        if self.standby:
            return "this is a standby, which waits until no other job is active"
        return None if self._job else "the job is restoring its state, or waiting for its input or output"

    def collect(self) -> Iterator[Metric]:
        job = self._job
        yield _gauges("build_info", "Coterie's version.", "version", {self._version: 1})
        yield _gauge("ready", "1 once the state is restored and the loop runs.", job is not None)
        yield _gauge("standby", "1 while the process waits to take over from another.", self.standby)
        if job:
            for part in (_records, _lag, _sources, _event_time, _work, _results):
                yield from part(job)


def _records(job: _FollowedJob) -> Iterator[Metric]:
    outcomes = dict.fromkeys(_OUTCOMES, 0) | job.loop.pipeline.stats.records
    yield _counters("records", "Records read, by what became of them.", "outcome", outcomes)
    yield CounterMetricFamily(
        "coterie_arrivals", "Records taken in, counted as they arrive.", job.loop.accepted
    )
    reasons = dict(job.feed.account.left_out).items()
    skipped = {reason.replace(" ", "_"): count for reason, count in reasons if reason not in outcomes}
    yield _counters("skipped_lines", "Sound lines that make no record, by reason.", "reason", skipped)


def _lag(job: _FollowedJob) -> Iterator[Metric]:
    feed = job.feed
    if feed.lag:
        lag = GaugeMetricFamily("coterie_lag_records", "Offsets not yet read.", labels=["topic", "partition"])
        for (topic, partition), unread in feed.lag().items():
            lag.add_metric([topic, str(partition)], unread)
        yield lag
    else:
        unread_bytes = {_label(log): tail.lag for log, tail in feed.logs.items()}
        yield _gauges("lag_bytes", "Bytes of a followed log not yet read.", "file", unread_bytes)
    reachable = feed.reachable() and all(tail.readable for tail in feed.logs.values())
    yield _gauge("feed_up", "0 while Kafka does not answer or a followed log cannot be opened.", reachable)


def _sources(job: _FollowedJob) -> Iterator[Metric]:
    """With the labels of the lag, so that a rule can tell a silent source from one that is not being read."""
    labels = ["topic", "partition"] if job.feed.lag else ["file"]
    records = CounterMetricFamily(
        "coterie_source_records", "Records taken in from one partition or log.", labels=labels
    )
    last = GaugeMetricFamily(
        "coterie_source_last_record_timestamp_seconds",
        "The time in the last record of one partition or log.",
        labels=labels,
    )
    for source, activity in job.feed.activity().items():
        values = list(map(str, source)) if job.feed.lag else [_label(source)]
        records.add_metric(values, activity.records)
        if activity.last != DISTANT_PAST:
            last.add_metric(values, activity.last / SECOND)
    yield from (records, last)


def _event_time(job: _FollowedJob) -> Iterator[Metric]:
    if (watermark := job.loop.pipeline.watermark) is not None:
        seconds = watermark / SECOND
        yield _gauge(
            "watermark_timestamp_seconds", "The event time before which nothing is awaited.", seconds
        )
        yield _gauge("watermark_delay_seconds", "How far that is behind the clock.", time.time() - seconds)


def _work(job: _FollowedJob) -> Iterator[Metric]:
    loop = job.loop
    spent = dict(loop.pipeline.stats.timed.seconds)
    for name, meaning in (("checkpoint", "storing the state"), ("publish", "writing the output")):
        seconds = spent.pop(name, 0.0)
        yield SummaryMetricFamily(
            f"coterie_{name}_seconds", f"Commits' time {meaning}.", loop.commits, seconds
        )
    by_operator = dict.fromkeys(_OPERATORS, 0.0) | spent
    yield _counters("operator_seconds", "Time spent on steps, by operator.", "operator", by_operator)
    yield _gauge(
        "checkpoint_age_seconds", "Age of the oldest work that is not committed.", loop.uncommitted_for
    )
    yield _gauge("loop_silence_seconds", "Time since the loop's last sign of life.", loop.silent_for)
    yield _gauge("state_bytes", "Size of the state's files.", _size(job.directory))


def _results(job: _FollowedJob) -> Iterator[Metric]:
    pipeline = job.loop.pipeline
    events = dict.fromkeys(EVENT_TYPES, 0) | pipeline.stats.events
    yield _counters("events", "Events made, by type.", "type", events)
    yield _gauges(
        "left_out", "What a limit keeps out of the last window's results.", "reason", pipeline.left_out
    )
    if window := pipeline.stats.last_window or job.restored:
        yield _gauge(
            "window_end_timestamp_seconds", "The last window's end.", parse_time(window.time) / SECOND
        )
        for field, meaning in _OF_WINDOW.items():
            yield _gauge(f"window_{field}", meaning, getattr(window, field))


def _size(directory: Path) -> int:
    total = 0
    for path in (*directory.glob(f"{FILE_NAME}*"), *segment_folder(directory).glob("*")):
        with suppress(OSError):
            total += path.stat().st_size
    return total


def _label(path: str) -> str:
    """A file's name may be any bytes, and a label must be UTF-8."""
    return path.encode(errors="backslashreplace").decode()


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"coterie_{name}", meaning, float(value))


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"coterie_{name}", meaning, labels=[label]), values)


def _counters(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(f"coterie_{name}", meaning, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in sorted(values.items()):
        family.add_metric([label], value)
    return family
