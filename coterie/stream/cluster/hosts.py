"""Ray, behind a few calls. No other module imports it."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any
from unittest import mock

from coterie.config.cluster import ClusterSettings
from coterie.errors import CoterieError, UsageError

log = logging.getLogger(__name__)

# A result or an array in Ray's object store. As a whole argument of a call, it arrives as its value.
Ref = Any

_PATIENCE_SECONDS = 30


class WorkerLostError(Exception):
    """An actor or its data is gone. The job goes on from its last checkpoint."""


class _Seat:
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


class Host:
    """One object, somewhere in the cluster. Its calls run one at a time, in order."""

    def __init__(self) -> None:
        options = {"num_cpus": 0, "max_restarts": -1, "max_task_retries": -1, "scheduling_strategy": "SPREAD"}
        self._actor = _ray().remote(**options)(_Seat).remote()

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
    try:
        while True:
            try:
                return list(ray.get(list(refs), timeout=_PATIENCE_SECONDS))
            except errors.GetTimeoutError:
                log.warning("still waiting for Ray: an actor is busy, or no node has room for it")
    except errors.RayError as error:
        cause: BaseException = error
        while isinstance(cause, errors.RayTaskError):
            cause = cause.cause
        if isinstance(cause, lost):
            raise WorkerLostError(str(cause).splitlines()[0]) from None
        if isinstance(cause, CoterieError | OSError):
            raise cause from None
        if isinstance(cause, errors.RayError):
            raise CoterieError(f"Ray failed: {str(cause).splitlines()[0]}") from None
        raise


@contextmanager
def connected(settings: ClusterSettings) -> Iterator[None]:
    """Join the cluster at `settings.address`, or run one on loopback, unless this process already has one."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if not settings.address:
        # Despite its name, this is Ray's switch for listening on loopback alone. It is read on import.
        os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    ray = _ray()
    if ray.is_initialized():
        yield
        return
    on_terminate = signal.getsignal(signal.SIGTERM)
    quiet = {"logging_level": logging.ERROR, "log_to_driver": False}
    try:
        if settings.address:
            ray.init(settings.address, **quiet)
        else:
            with without_dashboard():
                ray.init("local", include_dashboard=False, **quiet)
    except (ConnectionError, ValueError, RuntimeError) as error:
        where = f"at {settings.address}" if settings.address else "on this machine"
        raise CoterieError(f"cannot reach a Ray cluster {where}: {str(error).splitlines()[0]}") from None
    if threading.current_thread() is threading.main_thread():
        # Ray takes the signal for itself, which would skip the last commit.
        signal.signal(signal.SIGTERM, on_terminate)
    try:
        yield
    finally:
        ray.shutdown()


@contextmanager
def without_dashboard() -> Iterator[None]:
    """Keep a starting cluster from launching its dashboard process.

    Ray launches it even with the dashboard and usage reports off, and it then asks three clouds' metadata
    services where it is. No option stops that.
    """
    _ray()
    with mock.patch("ray._private.node.Node.start_api_server"):
        yield


def _ray() -> ModuleType:
    try:
        import ray
    except ImportError:
        raise UsageError(
            "cluster.engine = \"ray\" needs Ray: in Coterie's checkout, run pip install '.[ray]'"
        ) from None
    return ray
