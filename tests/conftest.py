import gc
import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Compiling a kernel makes a first example slow, which is no fault.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# As in the command: Numba and the collected tests are many objects, which need no frequent look.
gc.set_threshold(100_000, 10, 10)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which are not ours to ship."""
    folder = Path(os.environ.get("REAL_DATA", ""))
    if not (folder / "enron.csv").exists():
        pytest.skip("the public data sets are absent: set REAL_DATA to their folder")
    return folder


@pytest.fixture(autouse=True)
def _logging_as_found():
    """A command run in this process sets up logging, which must not reach the next test."""
    loggers = [logging.getLogger(name) for name in ("coterie", "uvicorn", "py.warnings")]
    before = [(logger.level, logger.handlers[:]) for logger in loggers]
    yield
    logging.captureWarnings(False)
    for logger, (level, handlers) in zip(loggers, before, strict=True):
        logger.setLevel(level)
        logger.handlers = handlers


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"broker", "browser"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)
    items.sort(key=_mixed_order(items))


def _mixed_order(items):
    """The files with slow tests, which mostly wait, go among the others, and quick ones end the run."""
    slow = list(dict.fromkeys(item.path for item in items if item.get_closest_marker("slow")))
    quick = list(dict.fromkeys(item.path for item in items if item.path not in slow))
    places = {path: place / len(quick) for place, path in enumerate(quick)}
    places |= {path: place / len(slow) / 2 for place, path in enumerate(slow)}
    return lambda item: (places[item.path], item.path)


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold a clock, as gzip's do, and parallel workers must agree on every test's id."""
    return argname if isinstance(val, bytes) else None
