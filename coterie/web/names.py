"""The staff list's names for the people in an answer."""

from collections.abc import Iterator
from typing import Any

import msgspec

from coterie.queries.naming.staff import StaffList


def with_names(answer: object, staff: StaffList) -> object:
    """The answer and, if there is a staff list, a field `names` for whoever stands anywhere in it."""
    if not staff.entries or staff.confidential:
        return answer
    fields: dict[str, Any] = msgspec.to_builtins(answer)
    return fields | {
        "names": {text: name for text in sorted({*_texts(fields)}) if (name := staff.name(text))}
    }


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            if isinstance(item, str):
                yield item
            elif not isinstance(item, int | float):
                yield from _texts(item)
