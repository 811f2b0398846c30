"""Whether a live job is stuck, so that only a restart would help."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coterie.algorithms.kernel import COMPILER
from coterie.config.sections.monitoring import HealthSettings
from coterie.monitoring.metrics import Metrics
from coterie.times import SECOND, format_duration


@contextmanager
def health_check(metrics: Metrics, settings: HealthSettings) -> Iterator[Callable[[], str | None]]:
    """A check that gives the trouble, if there is any.

    A restart would only repeat a restore or a first compile, and cannot end an outage, so none of them is
    trouble: there is no loop yet, the compiler is at work, or the loop is seen to wait.
    """

    def trouble() -> str | None:
        loop = metrics.loop
        if loop is None or min(loop.silent_for, COMPILER.idle_for) < settings.stuck_after / SECOND:
            return None
        limit = format_duration(settings.stuck_after)
        return f"the loop has not moved for {loop.silent_for:.0f} s (health.stuck_after is {limit})"

    yield trouble
