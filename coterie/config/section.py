"""What all sections of the settings share."""

from datetime import timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from coterie.times import format_duration, parse_duration


class Section(BaseModel):
    """A table of the TOML file. The docstring under a key is its entry in the settings reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
        defer_build=True,
    )


def _read_duration(value: object) -> int:
    if isinstance(value, timedelta):
        value = f"{value // timedelta(microseconds=1)}us"
    return parse_duration(str(value))


def _split_commas(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


# Microseconds, written with a unit. Give defaults as `28 * DAY`.
Duration = Annotated[int, BeforeValidator(_read_duration), PlainSerializer(format_duration)]

# Lets a list be written `a,b`, as in `Annotated[tuple[str, ...], CommaSeparated]`.
CommaSeparated = BeforeValidator(_split_commas)
# Lets a choice be written in any case.
AnyCase = BeforeValidator(lambda name: name.lower() if isinstance(name, str) else name)
