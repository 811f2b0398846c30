"""Libraries that only some installations need."""

from importlib import import_module
from typing import Any

from coterie.errors import UsageError


def require_extra(module: str, extra: str, use: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise UsageError(
            f"{use} needs its extra: in Coterie's checkout, run pip install '.[{extra}]'"
        ) from None
