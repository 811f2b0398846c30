"""Waiting, ready to take over from the job that is active."""

import logging
from collections.abc import Callable

from coterie.config.settings import Settings
from coterie.errors import CoterieError
from coterie.monitoring.metrics import Metrics
from coterie.state.stored.store import StateInUseError
from coterie.stream.stop import Stop, Stopped

_LOCK_SECONDS = 0.25

_log = logging.getLogger("coterie")


class FencedError(CoterieError):
    """Another process has taken the output over."""


def stand_by(job: Callable[[], None], settings: Settings, stop: Stop, metrics: Metrics) -> None:
    """Run the job once its folder is free, and stand by again if it is fenced."""
    metrics.standby = True
    told = False
    try:
        while True:
            try:
                return job()
            except StateInUseError:
                if not told:
                    _log.info("Standing by until the state in %s is free.", settings.state.directory)
                told = True
                stop.sleep(_LOCK_SECONDS)
            except FencedError:
                _log.warning("Another process has taken over, so this one stands by again.")
                metrics.standby = True
    except Stopped:
        if not metrics.standby:
            raise
        _log.info("Stopped while standing by.")
