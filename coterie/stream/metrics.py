"""What a live job tells Prometheus. Figures are read when they are scraped, so the loop pays nothing."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from coterie.stream.live import LiveLoop
from coterie.times import SECOND

_OUTCOMES = ("accepted", "repeated", "to_self", "late", "future", "malformed", "oversized")

# Unread offsets, by (topic, partition).
Lag = Callable[[], Mapping[Any, int]]


class Metrics(Collector):
    """Has only the process's own figures until it is given a loop to follow."""

    def __init__(self) -> None:
        self._loop: LiveLoop | None = None
        self._lag: Lag = dict
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def follow(self, loop: LiveLoop, lag: Lag = dict) -> None:
        self._lag, self._loop = lag, loop

    def readiness(self) -> str | None:
        return None if self._loop else "the job is starting"

    def collect(self) -> Iterator[Metric]:
        if (loop := self._loop) is None:
            return
        stats = loop.pipeline.stats
        records = dict.fromkeys(_OUTCOMES, 0) | stats.records | loop.left_out
        yield _counter("coterie_records", "Records read, by what became of them.", "outcome", records)
        yield _counter("coterie_events", "Events made, by type.", "type", dict(stats.events))
        lag = GaugeMetricFamily("coterie_lag_records", "Offsets not yet read.", labels=["topic", "partition"])
        for (topic, partition), unread in self._lag().items():
            lag.add_metric([topic, str(partition)], unread)
        yield lag
        if (watermark := loop.pipeline.watermark) is not None:
            meaning = "The event time before which no record is waited for."
            yield GaugeMetricFamily("coterie_watermark_timestamp_seconds", meaning, watermark / SECOND)


def _counter(name: str, meaning: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(name, meaning, labels=[label])
    for value, count in sorted(counts.items()):
        family.add_metric([value], count)
    return family
