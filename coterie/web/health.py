"""How a live job is doing, for the page. The figures are those of its metrics, so the two cannot differ."""

from collections import defaultdict
from collections.abc import Callable
from typing import Literal, get_args

from msgspec import Struct
from prometheus_client import CollectorRegistry

from coterie.events.rejection import Cause
from coterie.times import SECOND, format_time

# Gives the trouble, or None if all is well.
Check = Callable[[], str | None]

# `/healthz` waits minutes before it asks for a restart. A reader should know sooner.
_SILENT_SECONDS = 30


class SourceHealth(Struct):
    """A partition or a followed log. `last_record` is the time in its last record since the job started."""

    name: str
    last_record: str | None
    lag: int | None


class JobHealth(Struct):
    """`watermark_delay` is in seconds. `set_aside` counts the dead letters of each cause."""

    troubles: list[str]
    watermark: str | None
    watermark_delay: float | None
    lag: int | None
    lag_unit: Literal["record", "byte"]
    sources: list[SourceHealth]
    set_aside: dict[str, int]


class Health(Struct):
    """`job` is null where only stored state is served."""

    job: JobHealth | None


def job_health(registry: CollectorRegistry, health: Check, readiness: Check) -> JobHealth:
    # By metric, and by the values of the labels.
    values: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for family in registry.collect():
        for sample in family.samples:
            labels = sample.labels
            key = (
                f"{labels['topic']}:{labels['partition']}" if "topic" in labels else "".join(labels.values())
            )
            values[sample.name.removeprefix("coterie_")][key] = sample.value
    lags = {**values["lag_bytes"], **values["lag_records"]}
    lasts = values["source_last_record_timestamp_seconds"]
    sources = [
        SourceHealth(name, _time(lasts.get(name)), int(lags[name]) if name in lags else None)
        for name in sorted({*lags, *lasts}, key=lambda name: (name.rpartition(":")[0], len(name), name))
    ]
    return JobHealth(
        troubles=_troubles(values, health(), readiness()),
        watermark=_time(values["watermark_timestamp_seconds"].get("")),
        watermark_delay=values["watermark_delay_seconds"].get(""),
        lag=int(sum(lags.values())) if lags else None,
        lag_unit="byte" if values["lag_bytes"] else "record",
        sources=sources,
        set_aside={cause: int(values["records_total"].get(cause, 0)) for cause in get_args(Cause)},
    )


def _troubles(values: dict[str, dict[str, float]], stuck: str | None, unready: str | None) -> list[str]:
    troubles = [f"The job is not running yet: {unready}."] if unready else []
    if stuck:
        troubles.append(f"The job is frozen: {stuck}.")
    elif (silent := values["loop_silence_seconds"].get("", 0)) > _SILENT_SECONDS:
        troubles.append(
            f"The job has not moved for {silent:.0f} s. A large step or a first compile can take so long."
        )
    if values["feed_up"].get("") == 0:
        troubles.append(
            "A followed log cannot be opened." if values["lag_bytes"] else "Kafka does not answer."
        )
    return troubles


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else format_time(round(seconds) * SECOND)
