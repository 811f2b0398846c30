"""Avro records as JSON.

fastavro checks a schema more strictly than the registry did when it took it, and gives up on a record if any
one field has a value that Python cannot hold. So it is given only what decoding needs.
"""

import io
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from coterie.connectors.kafka.client.extras import require_extra
from coterie.connectors.kafka.schemas.registry import Schema

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NAMED = ("record", "error", "enum", "fixed")
# Before the name of a logical type, for our own more patient reader of it.
_LENIENT = "lenient-"


def avro_reader(schema: Schema) -> Callable[[bytes], bytes]:
    fastavro = require_extra("fastavro", "avro", "input in Avro")
    simplifier = _Simplifier(fastavro.read.LOGICAL_READERS)
    for _, text in (*schema.references, ("", schema.text)):
        simplifier.collect(json.loads(text), "")
    top = simplifier.simplified(json.loads(schema.text), "")
    if top == "bytes":
        # Confluent's serializers write these with no length before them. They hold log lines or JSON.
        return lambda data: data
    parsed = fastavro.parse_schema(top)

    def read(data: bytes) -> bytes:
        stream = io.BytesIO(data)
        record = fastavro.schemaless_reader(stream, parsed, handle_unicode_errors="replace")
        if stream.read(1):
            raise ValueError("bytes are left over")
        # A schema of plain text holds log lines.
        return record.encode() if isinstance(record, str) else msgspec.json.encode(record)

    return read


class _Simplifier:
    """Writes a schema out whole, with its references in place and without defaults, aliases or namespaces."""

    def __init__(self, logical_readers: dict[str, Any]) -> None:
        self._logical_readers = logical_readers
        # By full name: each named type's definition, and how to refer to it once it has been written out.
        self._definitions: dict[str, dict[str, Any]] = {}
        self._written: dict[str, Any] = {}

    def collect(self, schema: Any, space: str) -> None:
        if isinstance(schema, list):
            for branch in schema:
                self.collect(branch, space)
        elif isinstance(schema, dict):
            if schema["type"] in _NAMED:
                name = _full_name(schema["name"], schema.get("namespace", space))
                self._definitions.setdefault(name, schema)
                space = name.rpartition(".")[0]
            inner = [field["type"] for field in schema.get("fields", ())]
            self.collect([*inner, schema["type"], schema.get("items"), schema.get("values")], space)

    def simplified(self, schema: Any, space: str) -> Any:
        if isinstance(schema, list):
            return [self.simplified(branch, space) for branch in schema]
        if schema in _PRIMITIVES:
            return schema
        if isinstance(schema, str):
            name = _full_name(schema, space)
            return self._named(name if name in self._definitions else schema)
        kind = schema["type"]
        if kind in _NAMED:
            return self._named(_full_name(schema["name"], schema.get("namespace", space)))
        if kind in ("array", "map"):
            inner = "items" if kind == "array" else "values"
            return {"type": kind, inner: self.simplified(schema[inner], space)}
        if kind in _PRIMITIVES and (logical := self._logical(schema)):
            return {"type": kind, **logical}
        return self.simplified(kind, space)

    def _named(self, name: str) -> Any:
        if name in self._written:
            return self._written[name]
        if name not in self._definitions:
            raise LookupError(f"it uses the type {name}, and has no reference to it")
        schema, space = self._definitions[name], name.rpartition(".")[0]
        short = self._written[name] = f"Type{len(self._written)}"
        if schema["type"] == "fixed":
            return {"type": "fixed", "name": short, "size": schema["size"], **self._logical(schema)}
        if schema["type"] == "enum":
            # An enum is written as an index. Read so, its symbols may be any text.
            self._logical_readers[f"int-{_LENIENT}enum"] = _read_symbol
            self._written[name] = {"type": "int", "logicalType": f"{_LENIENT}enum", "of": schema["symbols"]}
            return self._written[name]
        fields = [
            {"name": field["name"], "type": self.simplified(field["type"], space)}
            for field in schema["fields"]
        ]
        return {"type": "record", "name": short, "fields": fields}

    def _logical(self, schema: dict[str, Any]) -> dict[str, Any]:
        """What to keep of a logical type. One that fastavro does not know is read as the type beneath it."""
        kind, logical = schema["type"], schema.get("logicalType")
        if not (strict := self._logical_readers.get(f"{kind}-{logical}")):
            return {}
        self._logical_readers[f"{kind}-{_LENIENT}{logical}"] = partial(_read_leniently, strict)
        return {"logicalType": f"{_LENIENT}{logical}", "of": schema}


def _full_name(name: str, space: str | None) -> str:
    return name.removeprefix(".") if "." in name or not space else f"{space}.{name}"


def _read_symbol(index: int, schema: dict[str, Any], _: object) -> Any:
    if index < 0:
        raise ValueError("not a symbol")
    return schema["of"][index]


def _read_leniently(strict: Callable[..., Any], value: Any, schema: dict[str, Any], _: object) -> Any:
    """A time of "never", or a UUID that is none, stays as it was written."""
    try:
        return strict(value, schema["of"], None)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return value
