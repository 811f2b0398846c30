"""Whether a live job is stuck, so that only a restart would help."""

from coterie.algorithms.kernel import COMPILER
from coterie.config.sections.monitoring import HealthSettings
from coterie.monitoring.metrics import Metrics
from coterie.times import SECOND, format_duration


def why_stuck(metrics: Metrics, settings: HealthSettings) -> str | None:
    """The trouble, if there is any.

    A restore, a first compile and an outage of the feed are no trouble, since a restart would not shorten
    them. During those there is no loop yet, the compiler is busy, or the loop reports that it is waiting.
    """
    loop = metrics.loop
    if loop is None or min(loop.silent_for, COMPILER.idle_for) < settings.stuck_after / SECOND:
        return None
    limit = format_duration(settings.stuck_after)
    return f"the loop has not moved for {loop.silent_for:.0f} s (health.stuck_after is {limit})"
