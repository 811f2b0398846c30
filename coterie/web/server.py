"""The HTTP server, on a background thread."""

import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from prometheus_client import CollectorRegistry

from coterie.config.sections.http import HttpSettings
from coterie.config.settings import Settings
from coterie.errors import CoterieError, UsageError
from coterie.queries.naming.staff import StaffFile
from coterie.queries.stored.state_reader import StateReader
from coterie.web.access import NEEDS_TOKEN, Access, is_loopback
from coterie.web.app import build_app
from coterie.web.health import Check

_SECONDS_TO_FINISH = 2


@contextmanager
def serving(
    settings: Settings,
    state_dir: Path,
    *,
    staff: StaffFile | None = None,
    registry: CollectorRegistry | None = None,
    health: Check = lambda: None,
    readiness: Check = lambda: None,
) -> Iterator[str]:
    """Serve the page, the API, health checks and `registry`'s metrics, and give the address as a URL.

    A check returns None when all is well, and otherwise the reason. The state need not exist yet.
    """
    reader = StateReader(state_dir, (staff or StaffFile(settings)).current)
    with _listen(settings.http) as listener:
        host, port = listener.getsockname()[:2]
        token = settings.http.token.get_secret_value() if settings.http.token else None
        access = Access(settings.http.address[0], is_loopback(host), token)
        if not access.loopback and token is None:
            if registry is None:
                raise UsageError(NEEDS_TOKEN)
            logging.getLogger("coterie.web").warning("serving only metrics and health: %s", NEEDS_TOKEN)
        config = uvicorn.Config(
            build_app(reader, access, registry, health, readiness),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            # Paths name people.
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="coterie-http", daemon=True)
        thread.start()
        try:
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            server.should_exit = True
            thread.join(_SECONDS_TO_FINISH + 1)


def _listen(http: HttpSettings) -> socket.socket:
    try:
        # A name such as localhost has both kinds of address, and more machines have IPv4.
        family, *_, address = min(socket.getaddrinfo(*http.address, type=socket.SOCK_STREAM))
        return socket.create_server(address, family=family)
    except UnicodeError:
        cause = "that is no host name"
    except socket.gaierror as error:
        cause = str(error.strerror)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
    raise CoterieError(f"cannot listen on {http.listen} ({cause}): set http.listen to another address")
