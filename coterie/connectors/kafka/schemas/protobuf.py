"""Protobuf records as JSON."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from coterie.connectors.kafka.client.extras import require_extra
from coterie.connectors.kafka.schemas.registry import Schema

_WELL_KNOWN = "google/protobuf/"
# It defines only options, which play no part in decoding, so an empty file stands in for it.
_CONFLUENT_OPTIONS = "confluent/meta.proto"


def protobuf_reader(schema: Schema) -> Callable[[bytes], bytes]:
    descriptors, pools, factory, json_format = (
        require_extra(f"google.protobuf.{name}", "protobuf", "input in Protobuf")
        for name in ("descriptor_pb2", "descriptor_pool", "message_factory", "json_format")
    )
    pool, texts = pools.DescriptorPool(), dict(schema.references)
    added: set[str] = set()

    def add(name: str, text: str | None) -> Any:
        added.add(name)
        data = _built_in(name) if text is None else base64.b64decode(text, validate=True)
        file = descriptors.FileDescriptorProto.FromString(data)
        file.name = name
        for needed in file.dependency:
            if needed not in added:
                add(needed, None if needed.startswith(_WELL_KNOWN) else texts.get(needed))
        pool.Add(file)
        return file

    file = add("the record's schema", schema.text)
    as_dict = partial(
        json_format.MessageToDict,
        always_print_fields_with_no_presence=True,
        preserving_proto_field_name=True,
        descriptor_pool=pool,
    )

    def read(data: bytes) -> bytes:
        stream = io.BytesIO(data)
        # The path to the message among the file's nested ones. An empty one stands for the first.
        path = [_varint(stream) for _ in range(_varint(stream))] or [0]
        names, choices = [file.package] * bool(file.package), file.message_type
        for index in path:
            names.append(choices[index].name)
            choices = choices[index].nested_type
        message = factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names))).FromString(
            stream.read()
        )
        try:
            fields = as_dict(message)
        except Exception:
            _clear_unprintable(message, as_dict)
            fields = as_dict(message)
        return msgspec.json.encode(fields)

    return read


def _clear_unprintable(message: Any, as_dict: Callable[[Any], object]) -> None:
    """An `Any` of an unknown type, or a `Timestamp` past 9999, must not cost the record its other fields."""
    for field, value in message.ListFields():
        if field.message_type is None:
            continue
        is_map = field.message_type.GetOptions().map_entry
        parts = [value] if hasattr(value, "ListFields") else list(value.values() if is_map else value)
        for part in (part for part in parts if hasattr(part, "ListFields")):
            if not part.DESCRIPTOR.file.name.startswith(_WELL_KNOWN):
                _clear_unprintable(part, as_dict)
                continue
            try:
                as_dict(part)
            except Exception:
                message.ClearField(field.name)
                break


def _built_in(name: str) -> bytes:
    """A file that Confluent's serializers take for granted, and so do not put in the registry."""
    module, use = name.removesuffix(".proto").replace("/", ".") + "_pb2", f"a schema that imports {name}"
    if name == _CONFLUENT_OPTIONS:
        return b""
    if name.startswith((_WELL_KNOWN, "google/type/")):
        found = require_extra(module, "protobuf", use)
    elif name.startswith("confluent/"):
        found = require_extra(f"confluent_kafka.schema_registry.{module}", "confluent-types", use)
    else:
        raise LookupError(f"it imports {name}, and has no reference to it")
    return bytes(found.DESCRIPTOR.serialized_pb)


def _varint(stream: io.BytesIO) -> int:
    """Zigzag, and here never negative."""
    value = 0
    for shift in range(0, 35, 7):
        byte = stream.read(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80 and not value & 1:
            return value >> 1
    raise ValueError("not an index")
