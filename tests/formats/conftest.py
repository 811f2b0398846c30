import pytest

from tests.reader_internals import patch


@pytest.fixture(autouse=True)
def _kernels_from_the_first_block(monkeypatch):
    """The samples are small, and would else all be read row by row."""
    patch(monkeypatch, rows_before_kernels=0)
