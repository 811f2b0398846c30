"""Records with keys: Coterie's own, a known product's, and a feed's with other field names."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import date, time
from itertools import chain
from typing import Any, NamedTuple

import msgspec

from coterie.formats.choice.roles import choose_columns, chosen_fields
from coterie.formats.choice.times import unused_companion
from coterie.formats.choice.values import Unclear, columns_of, infer_time_format, is_time
from coterie.formats.containers.delimited import join_day_and_clock, read_kind
from coterie.formats.context import Context
from coterie.formats.detect.layout import Layout, layout_of_names
from coterie.formats.detect.selection import has_key, quoted, status_column
from coterie.formats.detect.vocabulary import (
    TABLE_FORMATS,
    column_key,
    day_and_clock,
    format_of,
    product_columns,
)
from coterie.formats.outcomes import MAX_NAME_LENGTH, Damaged, Outcome, ParsedMessage, Skip
from coterie.formats.tables import header_key
from coterie.formats.text import as_text
from coterie.formats.vendors.dispatch import read_cells


class Fields(NamedTuple):
    """Where a record has its people and its time."""

    sender: str
    receivers: tuple[str, ...]
    time: str
    # The key of the day, which is used only if the time is a bare clock.
    day: str | None = None
    # The keys read as a table's header: the product that wrote them, and the time's zone and unit.
    layout: Layout | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it is read without a product's rules, a direction or a zone beside the time."""
        return not self.layout or self.layout.is_simple


class _KeyChoice(NamedTuple):
    """How to read the records that have one set of keys."""

    fields: Fields | None
    # The key of a status that no rule reads.
    status: str = ""
    # For the user: which keys were chosen or, if `fields` is None, what is missing.
    words: str = ""


_OWN = Fields("sender", ("receiver",), "time")
_DELTA = Fields("source", ("target",), "time")
_AS_OWN, _AS_DELTA = _KeyChoice(_OWN), _KeyChoice(_DELTA)
_OWN_KEYS = {"sender", "receiver", "time"}
_DELTA_KEYS = {"op", "source", "target", "time"}
_MOST_KEYS = 200
_MOST_READINGS = 256
_BAD_JSON = (ValueError, RecursionError)
_KNOWN_START = re.compile(
    r'\{(?:\s*"(?:sender|receiver|time|op|source|target)"\s*:\s*(?:"[^"]*"?|\[[^\]{]*\]?|[-\w.]*)\s*[,}]?)*'
)
_ADDRESS_KEYS = ("address", "email", "emailAddress", "number", "phoneNumber", "id")

_decode_any = msgspec.json.Decoder(float_hook=float).decode


def parse_json(line: bytes) -> Any:
    try:
        try:
            return _decode_any(line)
        except ValueError:
            if line.isascii():
                raise
            # Bad bytes matter only in a name, where they are found later.
            return json.loads(as_text(line))
    except _BAD_JSON:
        hint = "" if line.decode(errors="ignore").encode() == line else ", nor UTF-8: see input.encoding"
        damage = Damaged(f"the record is not valid JSON{hint}")
        # Quote only as far as the keys are Coterie's own, since any other may hold a subject.
        start = _KNOWN_START.match(line[:1000].decode(errors="replace"))
        damage.record = start[0] if start else ""
        raise damage from None


class RecordParser:
    """Reads the records of one stream, and remembers how each set of keys is to be read."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._chosen = chosen_fields(context.settings)
        self._selection = context.selection
        self.are_named = bool(self._chosen.model_fields_set)
        self._last = _AS_OWN
        self._sample: list[dict[str, Any]] = []
        self._readings: dict[tuple[str, ...], _KeyChoice] = {}

    def learn(self, records: Sequence[object]) -> None:
        """Take a file's or a table's first records, whose values then help to choose keys and time format."""
        self._sample, self._readings = [record for record in records if isinstance(record, dict)], {}
        if self._context.settings.time_format != "auto":
            return
        times, name = [], ""
        for record in self._sample:
            with suppress(*_BAD_JSON):
                if fields := self._reading(record).fields:
                    name = fields.time
                    times.append(str(_time_of(record, fields)))
        # In Coterie's own records a number is a Unix time, unless it looks like a spreadsheet's day number.
        own = name == "time" and not any(re.fullmatch(r"\d{5}\.\d{7,10}", time) for time in times)
        self._context.times.form = "auto" if own else infer_time_format(times, name)

    def fields(self, record: Mapping[str, Any]) -> Fields | None:
        """Where this record has its people and time, if it has them."""
        fields, status, words = reading = self._reading(record)
        if fields and fields is not _OWN and fields is not _DELTA:
            self._selection.see_record(record)
            if reading is not self._last:
                self._last = reading
                self._selection.see_status(status)
                self._selection.see_reading(words)
        return fields

    def has_fields(self, record: Mapping[str, Any]) -> bool:
        return self._reading(record).fields is not None

    def lack_of(self, record: Mapping[str, Any]) -> str:
        """Why the record has no `fields`, worded to follow "the record" or a file's name."""
        return self._reading(record).words

    def _reading(self, record: Mapping[str, Any]) -> _KeyChoice:
        if record.keys() == _OWN_KEYS:
            return _AS_OWN
        # A table that mixes messages and deltas has all the columns in each row, with nulls in some.
        if record.keys() >= _DELTA_KEYS and (record["source"] is not None or "sender" not in record):
            return _AS_DELTA
        keys = tuple(record)
        if known := self._readings.get(keys):
            return known
        if len(keys) > _MOST_KEYS or sum(map(len, keys)) > _MOST_KEYS * 40:
            named = {*_OWN_KEYS, *(name.partition(".")[0] for name in self._selection.named)}
            keys = tuple(key for key in keys if key in named or key in self._selection.named)
        if keys not in self._readings:
            if len(self._readings) >= _MOST_READINGS:
                self._readings.clear()
            self._readings[keys] = self._recognise(keys)
        return self._readings[keys]

    def _recognise(self, keys: tuple[str, ...]) -> _KeyChoice:
        settings, chosen, status = self._context.settings, self._chosen, status_column(keys)
        if not self.are_named and _OWN_KEYS.issubset(keys):
            indices = day_and_clock(list(map(header_key, keys)), keys.index("time"))
            return _KeyChoice(_OWN._replace(day=keys[indices[0]] if len(indices) > 1 else None), status)
        named = [name for name in self._selection.named if name not in keys]
        names = [*keys, *(name for name in named if "." in name and name.partition(".")[0] in keys)]
        form = settings.format if settings.format in TABLE_FORMATS else format_of(keys)
        columns, remark = product_columns(names, form, chosen) if form != "csv" else None, ""
        if columns:
            status = ""
        else:
            if chosen.sender and chosen.receiver and chosen.time and chosen.sender in names:
                # Any of them may be absent from this record, and present in the next.
                known = set(map(column_key, names))
                names += [name for name in named if column_key(name) not in known]
            form, rows = "csv", [[_sampled(record, name) for name in names] for record in self._sample]
            try:
                columns = choose_columns(names, rows, settings, chosen, loose=False)
            except Unclear as lack:
                return _KeyChoice(None, words=lack.detail)
            # Another feed's `op` means something else.
            columns.pop("op", None)
            remark = unused_companion(columns_of(names, rows), columns)
        layout = layout_of_names(names, form, columns, ",", settings.timezone)
        layout.separators = layout.separators if form != "csv" else ";"
        return _KeyChoice(
            _fields_of(layout), status, ", and ".join(filter(None, [layout.describe(), remark]))
        )

    def as_columns(self, fields: Fields) -> bool:
        """Whether records with these fields can go to the compiled column readers."""
        return fields.is_plain and not (self._selection.conditions and fields is not _OWN)

    def times_of(self, fields: Fields) -> AbstractContextManager[object]:
        layout = fields.layout
        if not layout or (not layout.named_zone and layout.time_format == "auto"):
            return nullcontext()
        return self._context.times.as_named(layout.named_zone, layout.time_format)

    def read(self, record: Mapping[str, Any], fields: Fields | None) -> Outcome:
        if fields is None:
            fields = self._incomplete(record)
        # Coterie's own records are never filtered: `ship` has applied the settings to them already.
        if self._selection.named and record.keys() not in (_OWN_KEYS, _DELTA_KEYS):
            self._selection.see_record(record)
            if not self._selection.keeps(lambda name: _as_cell(_look_up(record, name))):
                return Skip.FILTERED
        spanned = fields.day and ("%" in self._context.times.form or self._context.times.form == "excel")
        if fields.layout and (spanned or self._context.settings.owner or not fields.is_plain):
            header, used = fields.layout.header, fields.layout.columns.values()
            cells = [""] * len(header)
            for index in chain.from_iterable(used):
                cells[index] = _as_cell(reach(record, header[index]))
            return read_cells(cells, fields.layout, self._context)
        with self.times_of(fields):
            return self._read_plain(record, fields)

    def _incomplete(self, record: Mapping[str, Any]) -> Fields:
        """The fields that an incomplete record of Coterie's should have. Any other record raises Damaged."""
        if record.keys() >= {"schema", "seq", "type"}:
            raise Damaged("this is one of Coterie's own events: give the log that it came from")
        fields = _DELTA if "op" in record else _OWN
        if self.are_named:
            self._selection.see_record(record)
            if absent := [name for name in self._selection.named if not has_key(record, name)]:
                raise Damaged(f"the record has no key {quoted(absent)}")
        elif any(name in record for name in (fields.sender, *fields.receivers)):
            return fields
        raise Damaged(f"the record {self.lack_of(record)}")

    def _read_plain(self, record: Mapping[str, Any], fields: Fields) -> Outcome:
        sender, receivers, time = reach(record, fields.sender), fields.receivers, _time_of(record, fields)
        if sender == "<>":
            return Skip.BOUNCE
        context = self._context
        try:
            if time is None and self._chosen.time and not has_key(record, fields.time):
                raise Damaged(f"the record has no key {quoted([fields.time])}")
            op = op_of(record, fields)
            kind = read_kind("" if op is None else op)
            senders = names_in(sender)
            if len(senders) > 1:
                raise Damaged("the record has several senders")
            listed = [text for name in receivers for text in names_in(reach(record, name))]
            return ParsedMessage(
                context.names.sender(senders[0] if senders else ""),
                context.names.receivers(listed),
                context.times.read(time),
                kind,
            )
        except Damaged as damage:
            kept = {name: reach(record, name) for name in (fields.sender, *receivers, fields.time)}
            plain = {name: value for name, value in kept.items() if isinstance(value, str | int | float)}
            with suppress(ValueError):
                damage.record = msgspec.json.encode(plain).decode()
            raise


def op_of(record: Mapping[str, Any], fields: Fields) -> object:
    """The record's `op`, but only beside Coterie's own keys: in other feeds it means something else."""
    return record.get("op") if fields.sender in ("sender", "source") else None


def _time_of(record: Mapping[str, Any], fields: Fields) -> object:
    clock = reach(record, fields.time)
    if (
        fields.day
        and isinstance(clock, str | time)
        and isinstance(day := reach(record, fields.day), str | int | date)
    ):
        with suppress(ValueError):
            whole = join_day_and_clock(str(day).strip(), str(clock).strip())
            if whole and (":" in whole or is_time(whole)):
                return whole
    return clock


def _fields_of(layout: Layout) -> Fields:
    senders, receivers, (*day, clock) = (
        [layout.header[index] for index in layout.columns.get(role, ())]
        for role in ("sender", "receiver", "time")
    )
    return Fields("".join(senders), tuple(receivers), clock, day[0] if day else None, layout)


def _sampled(record: Mapping[str, Any], name: str) -> str:
    with suppress(Damaged):
        return _as_cell(reach(record, name))
    return ""


def _look_up(record: Mapping[str, Any], name: str) -> Any:
    """The value under this name, matched without regard to case or punctuation, as in a header."""
    return reach(record, next((key for key in record if column_key(key) == column_key(name)), name))


def _as_cell(value: object, depth: int = 0) -> str:
    """The value as a table would have it."""
    if isinstance(value, list) and depth < 2:
        return ";".join(_as_cell(item, depth + 1) for item in value)
    if isinstance(value, dict) and depth < 3:
        # PowerShell wraps a date that has properties of its own in an object.
        key = next((key for key in (*_ADDRESS_KEYS, "Address", "value") if key in value), None)
        return _as_cell(value[key], depth + 1) if key else ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    try:
        return "" if value is None or isinstance(value, list | dict) else str(value).strip()
    except ValueError:
        raise Damaged("a number is too long", "oversized") from None


def reach(value: Any, path: str, depth: int = 0) -> Any:
    """The value at a dotted path. A list on the way gives a list."""
    if isinstance(value, list) and depth < 8:
        return [reach(item, path, depth + 1) for item in value]
    if not isinstance(value, dict):
        return None
    if path in value or "." not in path:
        return value.get(path)
    head, _, rest = path.partition(".")
    return reach(value.get(head), rest, depth)


def names_in(value: object, depth: int = 0) -> list[str]:
    """The names in a field: text, whole numbers, and lists or address objects of them."""
    if isinstance(value, str):
        return [value]
    if value is None:
        return []
    if type(value) is int or (isinstance(value, float) and value.is_integer() and abs(value) < 2**53):
        try:
            return [str(int(value))]
        except ValueError:
            raise Damaged(f"a name is longer than {MAX_NAME_LENGTH} characters", "oversized") from None
    if isinstance(value, list) and depth < 2:
        return [text for item in value for text in names_in(item, depth + 1)]
    if isinstance(value, dict) and depth < 3:
        for key in _ADDRESS_KEYS:
            if key in value:
                return names_in(value[key], depth + 1)
    raise Damaged("a name is neither text nor a whole number")
