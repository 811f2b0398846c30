"""Asking a long job to stop."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class Stopped(Exception):
    """A wait was given up because the job was asked to stop."""


class Stop:
    """A plain flag, since a signal handler may not take the lock of a `threading.Event`."""

    def __init__(self) -> None:
        self._requested = False
        # A job asks between steps and all through its waits, so this is its last sign of life.
        self.last_asked = time.monotonic()

    @property
    def requested(self) -> bool:
        self.last_asked = time.monotonic()
        return self._requested

    @requested.setter
    def requested(self, requested: bool) -> None:
        self._requested = requested

    def sleep(self, seconds: float) -> None:
        """Sleep, or raise `Stopped`."""
        until = time.monotonic() + seconds
        while not self.requested:
            if (left := until - time.monotonic()) <= 0:
                return
            time.sleep(min(left, 0.1))
        raise Stopped


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """SIGTERM or Ctrl-C requests the stop. A second one ends the process at once, which loses nothing."""
    stop = Stop()

    def request(*_: object) -> None:
        stop.requested = True
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    before = [signal.signal(number, request) for number in _SIGNALS]
    try:
        yield stop
    finally:
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler)
