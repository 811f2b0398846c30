"""Settings of how logs are read."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, field_validator, model_validator

from coterie.config.section import AnyCase, CommaSeparated, Section

Format = Literal[
    "auto", "csv", "jsonl", "parquet", "mbox", "maildir", "postfix", "exim", "exchange", "m365", "asterisk",
    "freeswitch", "sendmail", "cucm", "google", "teams", "xlsx",
]  # fmt: skip

# A column, whether it is to differ, and its values.
CONDITION = re.compile(r"\s*([^\s=!][^=]*?)\s*(!?)==?(.*)")

_NAMED_TIME_FORMATS = ("auto", "day-first", "month-first", "s", "ms", "us", "ns", "excel")
_SHORTEST_KEY = 16


class FieldSettings(Section):
    sender: str | None = None
    """The JSON field or the column that holds the sender. Dots reach into JSON: `from.address`."""
    receiver: Annotated[tuple[str, ...], CommaSeparated] = ()
    """The fields or columns that hold receivers, as in `to,cc`."""
    time: str | None = None
    """The field or column that holds the time."""
    clock: str | None = None
    """The field or column that holds the time of day, where the time's own holds only the day."""
    direction: str | None = None
    """The field or column that says incoming or outgoing, in a log that has the line's owner in place of the
    sender. Incoming rows are turned round. `-` leaves every row as it stands."""


class InputSettings(Section):
    format: Annotated[Format, AnyCase] = "auto"
    """The logs' format. `auto` recognises each file or feed from its content."""
    columns: Annotated[tuple[str, ...], CommaSeparated] = ()
    """What each column of a table holds, as in `time,sender,receiver`; `-` skips a column."""
    fields: FieldSettings = Field(default_factory=FieldSettings)
    owner: str | None = None
    """The number or address of the person whose log names only the other party, as a handset's does."""
    where: Annotated[tuple[str, ...], CommaSeparated] = ()
    """Conditions that a row or record must all meet, such as `status=delivered|sent` or `kind!=spam`."""
    encoding: str | None = None
    """The encoding of files that are not Unicode, such as `cp1252`."""
    timezone: str = "UTC"
    """The zone of times that name none, such as `Europe/Paris`."""
    time_format: str = "auto"
    """For times that are ambiguous: `day-first`, `month-first`, a unit (`s`, `ms`, `us`, `ns`), `excel` for
    a spreadsheet's day numbers, or a pattern such as `%d%m%Y %H%M`."""
    year: int | None = Field(None, ge=1970, le=9000)
    """The year of the first line of a syslog. Without it the log is taken to be as recent as it can be."""
    unanswered_calls: bool = False
    """Count the calls in a PBX's or a handset's records that nobody answered."""
    region: str | None = None
    """The country whose telephone numbers are written without a prefix, such as `US`."""
    aliases: Path | None = None
    """A table with a row for each person: the name to use, then their other addresses and numbers. The row
    `*@example.org,*@example.net` maps a whole domain."""
    people: Path | None = None
    """A staff list: an address or id, then a name, a department and other columns. It is never stored."""
    exclude: Annotated[tuple[str, ...], CommaSeparated] = ()
    """People to leave out, as patterns such as `no-reply@*` or `*@lists.example.org`."""
    domains: Annotated[tuple[str, ...], CommaSeparated] = ()
    """If given, addresses outside these domains and their subdomains are left out."""
    privacy_key: SecretStr | None = None
    """A secret of 16 characters or more. With it, people are replaced by keyed hashes as they are read."""
    sort_memory: int = Field(64, ge=1, le=1_000_000)
    """Megabytes in which to sort files by time. Larger inputs are sorted on disk."""

    @field_validator("where")
    @classmethod
    def _conditions(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        for text in conditions:
            if not CONDITION.fullmatch(text):
                raise ValueError(f"{text!r} is not a condition: write one such as status=delivered|sent")
        return conditions

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8").decode(name or "utf-8", "surrogateescape")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding: write one such as cp1252 or shift_jis") from None
        return name or None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name.upper() == "UTC":
            return "UTC"
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone: write one such as Europe/Paris") from None
        return name

    @field_validator("time_format")
    @classmethod
    def _usable_time_format(cls, text: str) -> str:
        if text in _NAMED_TIME_FORMATS:
            return text
        try:
            usable = datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(text), text).year == 2001
        except Exception:  # A directive given twice raises `re.error`.
            usable = False
        if not usable:
            named = ", ".join(_NAMED_TIME_FORMATS)
            raise ValueError(f"write one of {named}, or a pattern with a year, such as %d/%m/%Y %H:%M")
        return text

    @field_validator("region")
    @classmethod
    def _known_region(cls, code: str | None) -> str | None:
        if not code:
            return None
        from phonenumbers import SUPPORTED_REGIONS

        if code.upper() not in SUPPORTED_REGIONS:
            raise ValueError(f"{code!r} is not a country code: write one such as US, GB or DE")
        return code.upper()

    @field_validator("privacy_key")
    @classmethod
    def _long_key(cls, key: SecretStr | None) -> SecretStr | None:
        # An empty key is refused too: an unset shell variable must not turn privacy off.
        if key is not None and len(key.get_secret_value()) < _SHORTEST_KEY:
            raise ValueError(f"it needs {_SHORTEST_KEY} characters or more: try `openssl rand -hex 32`")
        return key

    @model_validator(mode="after")
    def _one_mapping(self) -> Self:
        if self.columns and self.fields != FieldSettings():
            raise ValueError("columns and fields both say where the people are: give only one of them")
        return self
