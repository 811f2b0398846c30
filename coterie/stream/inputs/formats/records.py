"""JSON records: Coterie's own, a feed's with other field names, and log lines in a shipper's wrapping."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from coterie.config.inputs import FieldSettings
from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.delimited import join_day_and_clock, read_kind
from coterie.stream.inputs.formats.syslog import split_syslog
from coterie.stream.inputs.inference import infer_time_format, is_time
from coterie.stream.inputs.outcomes import BOUNCE, MAX_NAME_LENGTH, Damaged, Message, Outcome
from coterie.stream.inputs.stamps import TimeReader
from coterie.stream.inputs.tables import header_key
from coterie.stream.inputs.text import as_text
from coterie.stream.inputs.vocabulary import chosen_fields, day_and_clock, find_columns
from coterie.times import format_time


class Fields(NamedTuple):
    """Where a record has its people and its time."""

    sender: str
    receivers: tuple[str, ...]
    time: str
    # Counts only where the time is a bare clock.
    day: str | None = None


_OWN = Fields("sender", ("receiver",), "time")
_DELTA = Fields("source", ("target",), "time")
_OWN_KEYS = {"sender", "receiver", "time"}
_DELTA_KEYS = {"op", "source", "target", "time"}
_BAD_JSON = (ValueError, RecursionError)
_KNOWN_START = re.compile(
    r'\{(?:\s*"(?:sender|receiver|time|op|source|target)"\s*:\s*(?:"[^"]*"?|\[[^\]{]*\]?|[-\w.]*)\s*[,}]?)*'
)
# What Filebeat, Vector, rsyslog, Fluent Bit and journald call the parts of a line.
_LINE = ("message", "msg", "MESSAGE", "log", "rawmsg")
_PROGRAM = ("syslogtag", "syslog-tag", "appname", "app-name", "SYSLOG_IDENTIFIER", "ident", "program",
            "programname", "process.name", "process.program", "log.syslog.appname", "tag")  # fmt: skip
_HOST = ("hostname", "_HOSTNAME", "log.syslog.hostname", "host.hostname", "host.name", "host", "sysloghost")
_STAMP = ("timereported", "timestamp", "@timestamp", "__REALTIME_TIMESTAMP", "time", "date")
_ROW_OR_RECORD = re.compile(r'\s*(?:[{"#]|\d{4}-\d\d-\d\d|[^\s,;]*[,;]\S)')
_ADDRESS_KEYS = ("address", "email", "emailAddress", "number", "id")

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
        # Fields of other names may hold a subject.
        start = _KNOWN_START.match(line[:1000].decode(errors="replace"))
        damage.record = start[0] if start else ""
        raise damage from None


class Records:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._chosen = chosen_fields(context.settings)

    def infer_time_format(self, lines: Sequence[str]) -> str:
        """What a file's first lines show of times that are bare numbers."""
        records = []
        for line in lines:
            with suppress(*_BAD_JSON):
                records.append(_decode_any(line))
        return self.time_format_of(records)

    def time_format_of(self, records: Sequence[object]) -> str:
        times, name = [], ""
        for record in records:
            with suppress(*_BAD_JSON):
                if isinstance(record, dict) and (fields := self.fields(record)):
                    name = fields.time
                    times.append(str(_time_of(record, fields)))
        # In Coterie's own records a number is a Unix time, unless it is finer than any clock.
        if name == "time" and not any(re.fullmatch(r"\d{5}\.\d{7,10}", time) for time in times):
            return "auto"
        return infer_time_format(times, name)

    def fields(self, record: Mapping[str, Any]) -> Fields | None:
        """Where this record has its people and time, if it has them."""
        chosen = self._chosen
        if record.keys() == _OWN_KEYS:
            return _OWN
        # A table of both kinds has every column in each row, with nulls.
        if record.keys() >= _DELTA_KEYS and (record["source"] is not None or "sender" not in record):
            return _DELTA
        if chosen.sender and chosen.receiver and chosen.time:
            given = Fields(chosen.sender, chosen.receiver, chosen.time)
            return given if chosen.sender in record or chosen.sender.partition(".")[0] in record else None
        return _recognise(tuple(record), chosen)

    def read(self, record: Mapping[str, Any], fields: Fields | None) -> Outcome:
        if fields is None:
            if record.keys() >= {"schema", "seq", "type"}:
                raise Damaged("this is one of Coterie's own events: give the log that it came from")
            fields = _DELTA if "op" in record else _OWN
            if self._chosen.model_fields_set or not any(
                name in record for name in (fields.sender, *fields.receivers)
            ):
                raise Damaged(
                    "the record has no sender, receiver and time: input.fields can name a feed's own"
                )
        sender, receivers, time = reach(record, fields.sender), fields.receivers, _time_of(record, fields)
        if sender == "<>":
            return BOUNCE
        context = self._context
        try:
            op = op_of(record, fields)
            kind = read_kind("" if op is None else op)
            senders = names_in(sender)
            if len(senders) > 1:
                raise Damaged("the record has several senders")
            listed = [text for name in receivers for text in names_in(reach(record, name))]
            return Message(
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
    """Another feed's `op` means something else."""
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


def unwrap(record: Mapping[str, Any], zone: tzinfo) -> tuple[str, datetime | None] | None:
    """The log line in a shipper's record, put together again if it was taken apart, and when it was sent."""
    line = _first_text(record, _LINE)
    if line is None:
        return None
    line = line.rstrip("\r\n")
    program = _first_text(record, _PROGRAM)
    stamp, sent = next((record[name] for name in _STAMP if name in record), None), None
    with suppress(Damaged):
        stamp = format_time(TimeReader(zone).read(stamp))
        sent = datetime.fromisoformat(stamp[:-1])
    if program and isinstance(stamp, str) and not split_syslog(line):
        host = _first_text(record, _HOST) or "-"
        rebuilt = f"{stamp} {host} {program.rstrip(': ')}: {line}"
        # A shipper may also tag the lines of a file with a name of the operator's choosing.
        if split_syslog(rebuilt) and not _ROW_OR_RECORD.match(line):
            line = rebuilt
    return line, sent


def _recognise(keys: tuple[str, ...], chosen: FieldSettings) -> Fields | None:
    if len(keys) > 200 or sum(map(len, keys)) > 4000:
        keys = tuple(key for key in keys if key in _OWN_KEYS)
    return _recognise_keys(keys, chosen)


@lru_cache(maxsize=64)
def _recognise_keys(keys: tuple[str, ...], chosen: FieldSettings) -> Fields | None:
    if not chosen.model_fields_set and _OWN_KEYS.issubset(keys):
        places = day_and_clock(list(map(header_key, keys)), keys.index("time"))
        return _OWN._replace(day=keys[places[0]]) if len(places) > 1 else _OWN
    nested = [name for name in (chosen.sender, *chosen.receiver, chosen.time) if name and "." in name]
    keys = (*keys, *(name for name in nested if name.partition(".")[0] in keys))
    columns = find_columns(keys, "csv", chosen)
    if not columns:
        return None
    receivers = tuple(keys[place] for place in columns["receiver"])
    *day, clock = (keys[place] for place in columns["time"])
    return Fields(keys[columns["sender"][0]], receivers, clock, *day)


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


def _first_text(record: Mapping[str, Any], paths: Sequence[str]) -> str | None:
    return next((value for path in paths if isinstance(value := reach(record, path), str)), None)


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
