"""The columns and keys that the settings name, and the rows that `input.where` keeps."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from coterie.config.sections.inputs import CONDITION, InputSettings
from coterie.errors import UsageError
from coterie.formats.choice.roles import chosen_fields
from coterie.formats.detect.vocabulary import column_key

_STATUS = re.compile(r"\w*(status|disposition)|(call|delivery)?(result|outcome|state)|success|answered")
_LONGEST_LIST = 400
_MOST_NOTES = 10


class _Condition(NamedTuple):
    column: str
    negated: bool
    values: frozenset[str]


class Selection:
    """Applies `input.where`, checks that named columns exist, and collects notes on columns for the user."""

    def __init__(self, settings: InputSettings) -> None:
        self.conditions = [
            _Condition(match[1], bool(match[2]), frozenset(map(_plain, match[3].split("|"))))
            for match in filter(None, map(CONDITION.fullmatch, settings.where))
        ]
        fields = chosen_fields(settings)
        named = [fields.sender, *fields.receiver, fields.time, fields.clock, fields.direction]
        named += [each.column for each in self.conditions]
        self.named = list(dict.fromkeys(name for name in named if name and name != "-"))
        # Records may leave out what is empty, so a key is missing only if no record has it.
        self._unseen = self.named
        self._keys: list[str] = []
        # The status columns and the choices of columns that were seen, and whether each has been reported.
        self._statuses: dict[str, bool] = {}
        self._readings: dict[str, bool] = {}

    def keeps(self, value_of: Callable[[str], str]) -> bool:
        return all((_plain(value_of(each.column)) in each.values) != each.negated for each in self.conditions)

    def missing_from(self, header: Sequence[str]) -> str:
        """The error message for a header that lacks a named column; empty if it has them all."""
        keys = set(map(column_key, header))
        absent = [name for name in self.named if column_key(name) not in keys]
        return (
            f"the header has no column {quoted(absent)}: its columns are {listed(header)}" if absent else ""
        )

    def see_record(self, record: Mapping[str, Any]) -> None:
        if self._unseen:
            self._unseen = [name for name in self._unseen if not has_key(record, name)]
            self._keys = self._keys or list(record)

    @property
    def lacks_keys(self) -> bool:
        return bool(self._unseen and self._keys)

    def require_keys(self, source: str) -> None:
        if self.lacks_keys:
            raise UsageError(
                f"no record of {source} has the key {quoted(self._unseen)}: "
                f"the first one's keys are {listed(self._keys)}"
            )

    def see_status(self, column: str) -> None:
        """Note a column such as Status that no rule reads, so that the user can be told to filter on it."""
        if column and not self.conditions and len(self._statuses) < _MOST_NOTES:
            self._statuses.setdefault(column, False)

    def see_reading(self, reading: str) -> None:
        if reading and len(self._readings) < _MOST_NOTES:
            self._readings.setdefault(reading, False)

    def take_readings(self, source: str, ended: bool = True) -> list[str]:
        """Sentences on which columns were used. A source that has not `ended` gives each only once."""
        new = [reading for reading, told in self._readings.items() if not told]
        self._readings = {} if ended else dict.fromkeys(self._readings, True)
        return [f"{source} {reading}." for reading in new]

    def take_remarks(self, source: str) -> list[str]:
        columns = [column for column, told in self._statuses.items() if not told]
        self._statuses = dict.fromkeys(self._statuses, True)
        return [
            f"{source} has a column {column}, and every row counts whatever it says: "
            f"--set 'input.where={column}=VALUE' keeps only some."
            for column in columns
        ]


def status_column(names: Iterable[str]) -> str:
    return next((name for name in names if len(name) < 50 and _STATUS.fullmatch(column_key(name))), "")


def has_key(value: Any, path: str) -> bool:
    """Whether the dotted path may exist in the value. An empty list or a null on the way counts as yes."""
    if isinstance(value, list):
        return not value or any(has_key(item, path) for item in value if isinstance(item, dict))
    if not isinstance(value, dict):
        return value is None
    if path in value or column_key(path) in map(column_key, value):
        return True
    head, dot, rest = path.partition(".")
    return bool(dot) and head in value and has_key(value[head], rest)


def quoted(names: Iterable[str]) -> str:
    return " or ".join(f'"{name}"' for name in names)


def listed(names: Iterable[str]) -> str:
    text = ",".join(names)
    return text if len(text) <= _LONGEST_LIST else f"{text[:_LONGEST_LIST]}..."


def _plain(text: str) -> str:
    return text.strip().casefold()
