"""Checks of what a caller passes, so that a wrong argument is a UsageError that names it."""

import reprlib
from collections.abc import Iterator
from contextlib import suppress
from numbers import Integral
from typing import Any, TypeVar, cast

from pydantic import BaseModel, ValidationError

from coterie.errors import UsageError

Model = TypeVar("Model", bound=BaseModel)

# A person or a group. A whole number stands for its digits, as in a log.
Name = str | int


def wrong(argument: str, wanted: str, value: object) -> UsageError:
    return UsageError(f"{argument} must be {wanted}, not {reprlib.repr(value)}")


def checked(model: type[Model], **arguments: object) -> Model:
    """Validate keyword arguments by the rules of the settings that have the same names."""
    try:
        return model.model_validate(arguments)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise UsageError(f"bad {fault['loc'][0]}: {reason}") from None


def items_of(argument: str, wanted: str, value: Any) -> Iterator[Any]:
    """An iterator over the argument. A string is refused, since its letters are never what was meant."""
    if not isinstance(value, str | bytes):
        with suppress(TypeError):
            return cast(Iterator[Any], iter(value))
    raise wrong(argument, wanted, value)


def whole_number(argument: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise wrong(argument, "a whole number", value)
    return int(value)


def name_of(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise wrong("a name", "text or a whole number", value)
    return str(value)
