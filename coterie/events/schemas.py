"""JSON Schemas of what Coterie reads and writes. Each allows more fields, as later versions may add some."""

from collections.abc import Callable
from typing import Any

import msgspec

from coterie.events.base import SCHEMA
from coterie.events.codec import AnyEvent
from coterie.events.rejection import Rejection

Schema = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_TIME = {"type": "string", "format": "date-time", "pattern": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{6})?Z$"}
_SOMETIMES_ABSENT = {"snapshot", "since", "evidence", "revised", "no_teams"}
_SOMETIMES_ABSENT |= {"correspondents", "unchanged", "rate_before", "rate_after"}


def record_schema() -> Schema:
    name = {"type": ["string", "integer"], "minLength": 1}
    time = {"type": ["string", "number"], "description": "RFC 3339, or a Unix time."}
    message = {"sender": name, "receiver": {"anyOf": [name, {"type": "array", "items": name}]}, "time": time}
    delta = {"op": {"enum": ["add", "remove"]}, "source": name, "target": name, "time": time}
    kinds = [
        {"title": title, "type": "object", "properties": fields, "required": list(fields)}
        for title, fields in (("Message", message), ("Edge delta", delta))
    ]
    return {"$schema": _DIALECT, "title": "Coterie record", "anyOf": kinds}


def event_schema() -> Schema:
    schema = _published("Coterie event", AnyEvent)
    for kind in schema["$defs"].values():
        fields = kind["properties"]
        if "seq" in fields:
            fields |= {"schema": {"const": SCHEMA}, "seq": {"type": "integer", "minimum": 1}}
            fields |= dict.fromkeys(fields.keys() & {"time", "start"}, _TIME)
    return schema


def rejection_schema() -> Schema:
    return _published("Coterie dead letter", Rejection)


def part_schema() -> Schema:
    """A piece of an event or dead letter that is too big for one Kafka record."""
    count = {"type": "integer", "minimum": 1}
    fields: Schema = {"type": {"const": "part"}, "schema": {"const": SCHEMA}}
    fields |= dict.fromkeys(("seq", "part", "parts"), count) | {"text": {"type": "string"}}
    part = {"type": "object", "properties": fields, "required": list(fields)}
    return {"$schema": _DIALECT, "title": "Coterie part", **part}


def _published(title: str, kind: object) -> Schema:
    """Output has a field even where the struct gives it a default, unless it is `_SOMETIMES_ABSENT`."""
    schema = msgspec.json.schema(kind)
    for struct in schema["$defs"].values():
        absent = _SOMETIMES_ABSENT - set(struct["required"])
        struct["required"] = [name for name in struct["properties"] if name not in absent]
        for field in struct["properties"].values():
            field.pop("default", None)
    schema.pop("discriminator", None)
    return {"$schema": _DIALECT, "title": title, **schema}


SCHEMAS: dict[str, Callable[[], Schema]] = {
    "records": record_schema,
    "events": event_schema,
    "rejections": rejection_schema,
    "parts": part_schema,
}
