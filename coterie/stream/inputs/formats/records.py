"""JSON records: Coterie's own, a feed's with other field names, and log lines in a shipper's wrapping."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import Any

import msgspec

from coterie.config.inputs import FieldSettings
from coterie.stream.inputs.context import Context
from coterie.stream.inputs.formats.delimited import read_kind
from coterie.stream.inputs.formats.syslog import split_syslog
from coterie.stream.inputs.inference import infer_time_format
from coterie.stream.inputs.outcomes import BOUNCE, Damaged, Message, Outcome
from coterie.stream.inputs.stamps import TimeReader
from coterie.stream.inputs.text import as_text
from coterie.stream.inputs.vocabulary import chosen_fields, find_columns
from coterie.times import format_time

# The fields that hold a record's sender, its receivers and its time.
Fields = tuple[str, tuple[str, ...], str]

_OWN: Fields = ("sender", ("receiver",), "time")
_DELTA: Fields = ("source", ("target",), "time")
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
                    name = fields[2]
                    times.append(str(reach(record, name)))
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
            given = (chosen.sender, chosen.receiver, chosen.time)
            return given if chosen.sender in record or chosen.sender.partition(".")[0] in record else None
        return _recognise(tuple(record), chosen)

    def read(self, record: Mapping[str, Any], fields: Fields | None) -> Outcome:
        if fields is None:
            fields = _DELTA if "op" in record else _OWN
            if self._chosen.model_fields_set or not any(name in record for name in (fields[0], *fields[1])):
                raise Damaged(
                    "the record has no sender, receiver and time: input.fields can name a feed's own"
                )
        sender, receivers, time = reach(record, fields[0]), fields[1], reach(record, fields[2])
        if sender == "<>":
            return BOUNCE
        context = self._context
        try:
            # Another feed's `op` means something else.
            own = fields[0] in ("sender", "source")
            kind = read_kind(record["op"] if own and record.get("op") is not None else "")
            senders = _texts(sender)
            if len(senders) > 1:
                raise Damaged("the record has several senders")
            listed = [text for name in receivers for text in _texts(reach(record, name))]
            return Message(
                context.names.sender(senders[0] if senders else ""),
                context.names.receivers(listed),
                context.times.read(time),
                kind,
            )
        except Damaged as damage:
            kept = {name: reach(record, name) for name in (fields[0], *receivers, fields[2])}
            plain = {name: value for name, value in kept.items() if isinstance(value, str | int | float)}
            with suppress(ValueError):
                damage.record = msgspec.json.encode(plain).decode()
            raise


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
        return _OWN
    nested = [name for name in (chosen.sender, *chosen.receiver, chosen.time) if name and "." in name]
    keys = (*keys, *(name for name in nested if name.partition(".")[0] in keys))
    columns = find_columns(keys, "csv", chosen)
    if not columns:
        return None
    receivers = tuple(keys[place] for place in columns["receiver"])
    return keys[columns["sender"][0]], receivers, keys[columns["time"][-1]]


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


def _texts(value: object, depth: int = 0) -> list[str]:
    """The names in a field: text, whole numbers, and lists or address objects of them."""
    if isinstance(value, str):
        return [value]
    if value is None:
        return []
    if type(value) is int or (isinstance(value, float) and value.is_integer() and abs(value) < 2**53):
        return [str(int(value))]
    if isinstance(value, list) and depth < 2:
        return [text for item in value for text in _texts(item, depth + 1)]
    if isinstance(value, dict) and depth < 3:
        for key in _ADDRESS_KEYS:
            if key in value:
                return _texts(value[key], depth + 1)
    raise Damaged("a name is neither text nor a whole number")
