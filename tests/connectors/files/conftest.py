import pytest

from tests.connectors.files.office import office  # noqa: F401
from tests.connectors.kafka.fixtures import broker, site  # noqa: F401
from tests.reader_internals import patch


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    patch(monkeypatch, quiet_seconds=0, poll_seconds=0.02)
