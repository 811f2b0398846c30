"""The staff list's names for the people in an answer."""

from typing import Any

import msgspec

from coterie.queries.naming.staff import StaffList


def with_names(answer: object, staff: StaffList) -> object:
    """The answer and, if there is a staff list, a field `names` for whoever stands anywhere in it."""
    if not staff.entries or staff.confidential:
        return answer
    fields: dict[str, Any] = msgspec.to_builtins(answer)
    return fields | {"names": {text: name for text in sorted(texts_in(fields)) if (name := staff.name(text))}}


def texts_in(value: object) -> set[str]:
    """Every string among the values of nested JSON."""
    found, pending = set(), [value]
    while pending:
        if isinstance(value := pending.pop(), str):
            found.add(value)
        elif isinstance(value, dict | list | tuple):
            pending += value.values() if isinstance(value, dict) else value
    return found
