"""Ray, behind a few calls. Only this module and `internals` import it."""

import logging
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from time import monotonic
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

from coterie.config.sections.engine import EngineSettings
from coterie.errors import CoterieError, UsageError
from coterie.stream.ray.internals import without_dashboard
from coterie.stream.ray.stopping import give_up_if_stopping, noting_stops
from coterie.stream.stop import Stopped

log = logging.getLogger(__name__)

# A result or an array in Ray's object store. As a whole argument of a call, it arrives as its value.
Ref = Any

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 30
# Ray places an actor that asks for nothing at random, whatever its strategy. So each asks a little.
_CPUS_PER_ACTOR = 0.001


class WorkerLostError(Exception):
    """An actor or its data is gone. The job goes on from its last checkpoint."""


class _Restartable:
    """The actor. Ray restarts it empty, so it holds an object only until it dies."""

    def __init__(self) -> None:
        self._held: object | None = None

    def install(self, factory: Callable[..., object], *arguments: object) -> None:
        if close := getattr(self._held, "close", None):
            close()
        self._held = None
        self._held = factory(*arguments)

    def call(self, method: str, *arguments: object) -> object:
        if self._held is None:
            raise WorkerLostError("an actor was restarted")
        return getattr(self._held, method)(*arguments)


class Actor:
    """One object, somewhere in the cluster. Its calls run one at a time, in order."""

    def __init__(self) -> None:
        as_actor = _ray().remote(
            num_cpus=_CPUS_PER_ACTOR, scheduling_strategy="SPREAD", max_restarts=-1, max_task_retries=-1
        )
        self._actor = as_actor(_Restartable).remote()

    def install(self, factory: Callable[..., object], *arguments: object) -> Ref:
        return self._actor.install.remote(factory, *arguments)

    def call(self, method: str, *arguments: object) -> Ref:
        return self._actor.call.remote(method, *arguments)


def put(value: object) -> Ref:
    return _ray().put(value)


def gather(refs: Sequence[Ref]) -> list[Any]:
    """Wait for the results. An error of Coterie's in an actor is raised here as itself."""
    ray = _ray()
    errors = ray.exceptions
    lost = (WorkerLostError, errors.RayActorError, errors.ObjectLostError, errors.WorkerCrashedError)
    told = monotonic()
    try:
        while True:
            try:
                return list(ray.get(list(refs), timeout=1))
            except errors.GetTimeoutError:
                give_up_if_stopping()
                if monotonic() - told >= _PATIENCE_SECONDS:
                    log.warning("still waiting for Ray: an actor is busy, or no node has room for it")
                    told = monotonic()
    except errors.RayError as error:
        cause: BaseException = error
        while isinstance(cause, errors.RayTaskError):
            cause = cause.cause
        if isinstance(cause, lost):
            give_up_if_stopping(at_once=True)
            raise WorkerLostError(_headline(cause)) from None
        if isinstance(cause, CoterieError | OSError):
            raise cause from None
        if isinstance(cause, errors.RayError):
            raise CoterieError(f"Ray failed: {_headline(cause)}") from None
        raise


@contextmanager
def connected(settings: EngineSettings) -> Iterator[None]:
    """Join the cluster at `settings.address`, or run one on loopback, unless this process already has one."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if not settings.address:
        # Despite its name, this is Ray's switch for listening on loopback alone. It is read on import.
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    ray = _ray()
    if ray.is_initialized():
        yield
        return
    with noting_stops():
        try:
            with _keeping_sigterm():
                _connect(settings)
            yield
        finally:
            ray.shutdown()


def _connect(settings: EngineSettings) -> None:
    address = settings.address
    quiet = {"logging_level": logging.ERROR, "log_to_driver": False}
    try:
        if not address:
            with without_dashboard():
                # Left to count for itself, Ray finds no CPU in a container that has less than one.
                _ray().init("local", num_cpus=settings.shards, include_dashboard=False, **quiet)
        else:
            if address != "auto":
                # Ray itself would go on trying a wrong address for minutes.
                socket.create_connection(_host_and_port(address), _CONNECT_SECONDS).close()
            _ray().init(address, **quiet)
    except (OSError, ValueError, RuntimeError) as error:
        if not address:
            raise CoterieError(f"cannot start a Ray cluster on this machine: {_headline(error)}") from None
        raise CoterieError(
            f"cannot reach a Ray cluster at {address} ({_headline(error)}):"
            " start it, or check cluster.address"
        ) from None


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.netloc == address and parts.hostname and parts.port:
            return parts.hostname, parts.port
    raise UsageError(f"cluster.address should be auto or the head's host:port, as in ray:6379, not {address}")


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """Ray takes the signal for itself as it starts, and would exit with a failure and no last commit."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, on_terminate)
    except SystemExit:
        signal.raise_signal(signal.SIGTERM)
        raise Stopped from None


def _headline(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error).strip().partition("\n")[0] or type(error).__name__


def _ray() -> ModuleType:
    try:
        return import_module("ray")
    except ImportError:
        raise UsageError(
            "cluster.engine = \"ray\" needs Ray: in Coterie's checkout, run pip install '.[ray]'"
        ) from None
