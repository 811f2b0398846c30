"""The HTTP side of a live job."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from coterie.config.settings import Settings
from coterie.errors import CoterieError
from coterie.monitoring.health import why_stuck
from coterie.monitoring.metrics import Metrics
from coterie.state.stored.database import FILE_NAME
from coterie.state.stored.store import Store
from coterie.web.server import serving


@contextmanager
def monitored(settings: Settings, metrics: Metrics) -> Iterator[str]:
    """Serve the page, the metrics and both health checks, and give the URL."""
    directory, health = settings.state.directory, partial(why_stuck, metrics, settings.health)
    with ExitStack() as opened:
        server = serving(
            settings, directory, registry=metrics.registry, health=health, readiness=metrics.readiness
        )
        try:
            url = opened.enter_context(server)
        except CoterieError:
            # The port may be held by a job on this same state. Opening the store then gives the better error.
            if (directory / FILE_NAME).exists() and not metrics.standby:
                Store(directory, settings).close()
            raise
        yield url
