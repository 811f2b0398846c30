"""The corners of Avro, Protobuf and the registry's API, with no broker."""

import base64
import io
import json
import sys
import time
import tomllib
from contextlib import contextmanager
from email.utils import formatdate

import fastavro
import pytest
from google.protobuf import descriptor_pb2, text_format

from coterie import CoterieError
from coterie.config.loading import load_settings
from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.read.batches import Fetched
from coterie.connectors.kafka.schemas import framing
from coterie.stream.stop import Stop
from tests.connectors.kafka.broker import PASSWORD, USER
from tests.connectors.kafka.services import serving
from tests.connectors.kafka.site import ROOT

MISSING = 404, {"error_code": 40403, "message": "Schema not found"}


@contextmanager
def reader(answer):
    """Gives a function from payloads to what each becomes: its bytes, or its fault."""
    with serving(answer) as url:
        values = {"url": url, "username": USER, "password": PASSWORD}
        settings = load_settings(overrides={f"kafka.schema_registry_{key}": values[key] for key in values})
        unpacker = framing.SchemaDecoder(Connection(settings.kafka, Stop()))

        def read(*payloads, number=1, topic="mail", sent=1):
            values, count = [b"\0" + number.to_bytes(4) + payload for payload in payloads], len(payloads)
            fetched = Fetched(count, range(count), [sent] * count, values, [None] * count)
            found = unpacker.unpack(Partition(topic, 0), fetched)
            details = {index: fault.detail for index, fault in found.faults.items()}
            return [details.get(index, value) for index, value in enumerate(found.values)]

        yield read


def avro(schema, **references):
    def answer(path, query, body):
        if path[0] == "subjects":
            return 200, {"schema": json.dumps(references[path[1]])}
        listed = [{"name": name, "subject": name, "version": 1} for name in references]
        return 200, {"schema": json.dumps(schema), "references": listed}

    return reader(answer)


def written(schema, value):
    fastavro.schemaless_writer(stream := io.BytesIO(), schema, value)
    return stream.getvalue()


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": fields[key]} for key in fields]}


def test_a_union_of_references():
    person = record("org.Person", address="string")
    mail, call = record("org.Mail", sender="Person", cc=["null", "Mail"]), record("Call", caller="org.Person")
    values = [{"sender": {"address": "a"}, "cc": {"sender": {"address": "b"}, "cc": None}}]
    values.append({"caller": {"address": "c"}})
    whole = [record("org.Mail", sender=person, cc=["null", "Mail"]), call]
    with avro(["org.Mail", "Call"], person=person, mail=mail, call=call) as read:
        assert list(map(json.loads, read(*(written(whole, value) for value in values)))) == values


@pytest.mark.parametrize(
    ("odd", "plain", "value", "shown"),
    [
        ({"type": "int", "default": "none"}, "int", 3, 3),
        ({"type": ["string", "int"], "default": None, "aliases": "x"}, ["string", "int"], 3, 3),
        ({"type": {"type": "long", "logicalType": "timestamp-millis"}}, "long", 2**63 - 1, 2**63 - 1),
        ({"type": {"type": "long", "logicalType": "timestamp-millis"}}, "long", 0, "1970-01-01T00:00:00Z"),
        ({"type": {"type": "string", "logicalType": "uuid"}}, "string", "none", "none"),
        ({"type": {"type": "bytes", "logicalType": "decimal", "scale": -1}}, "bytes", b"\1", "AQ=="),
        ({"type": {"type": "enum", "name": "E", "symbols": ["a", "b-c"], "default": "z"}}, "int", 1, "b-c"),
        ({"type": {"type": "fixed", "name": "F", "size": 1}}, "boolean", True, "AQ=="),
        ({"type": {"type": "map", "values": {"type": "int"}}}, {"type": "map", "values": "int"}, {}, {}),
        ({"type": "string"}, "bytes", b"caf\xe9", "caf\ufffd"),
    ],
)
def test_an_odd_field_does_not_cost_the_record(odd, plain, value, shown):
    schema = record("Mail", sender="string")
    schema["fields"].append({"name": "odd", **odd})
    with avro(schema) as read:
        [found] = read(written(record("Mail", sender="string", odd=plain), {"sender": "a", "odd": value}))
    assert json.loads(found) == {"sender": "a", "odd": shown}


@pytest.mark.parametrize("schema", ["bytes", {"type": "bytes"}])
def test_top_level_bytes_have_no_length(schema):
    with avro(schema) as read:
        assert read(b'{"sender":"a"}') == [b'{"sender":"a"}']


def test_a_schema_that_cannot_be_read_names_the_way_past_it():
    with avro("Absent") as read, pytest.raises(CoterieError, match=r"Absent.*kafka\.skip_offsets=mail:0:0"):
        read(b"")


def protobuf(imports, odd_type):
    text = f"""syntax: "proto3" dependency: {json.dumps(imports)} message_type {{ name: "Mail"
        field {{ name: "sender" number: 1 type: TYPE_STRING }}
        field {{ name: "odd" number: 2 type_name: "{odd_type}" }} }}"""
    file = text_format.Parse(text, descriptor_pb2.FileDescriptorProto()).SerializeToString()
    return reader(lambda *_: (200, {"schemaType": "PROTOBUF", "schema": base64.b64encode(file).decode()}))


def test_googles_types_and_confluents_options_need_only_the_protobuf_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka.schema_registry.confluent.meta_pb2", None)
    with protobuf(["confluent/meta.proto", "google/type/date.proto"], ".google.type.Date") as read:
        [found] = read(b"\0\x0a\x01a\x12\x02\x08\x07")
    assert json.loads(found) == {"sender": "a", "odd": {"year": 7, "month": 0, "day": 0}}


def test_the_extra_that_is_advised_for_confluents_types_brings_them(monkeypatch):
    with protobuf(["confluent/type/decimal.proto"], ".confluent.type.Decimal") as read:
        assert json.loads(read(b"\0\x0a\x01a")[0]) == {"sender": "a"}
        monkeypatch.setitem(sys.modules, "confluent_kafka.schema_registry.confluent.type.decimal_pb2", None)
        with pytest.raises(CoterieError, match=r"\[confluent-types\]"):
            read(b"\0", number=2)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert extras["confluent-types"][0].startswith("confluent-kafka[protobuf]")


def test_an_any_of_an_unknown_type_is_left_out():
    with protobuf(["google/protobuf/any.proto"], ".google.protobuf.Any") as read:
        assert json.loads(read(b"\0\x0a\x01a\x12\x05\x0a\x03x/y")[0]) == {"sender": "a"}


def test_an_id_that_no_registry_can_hold_is_not_asked_for():
    with reader(lambda *_: (404, {"error_code": 404})) as read:
        assert read(b"junk", number=2**31) == [f"the schema registry has no schema with the id {2**31}"]


def test_an_unknown_id_is_asked_for_again_only_for_a_newer_record(monkeypatch):
    def answer(path, query, body):
        asked.append(path)
        return (200, {"schemaType": "JSON", "schema": "{}"}) if registered else MISSING

    monkeypatch.setattr(framing, "_ASKING_SECONDS", 0)
    asked, registered = [], False
    with reader(answer) as read:
        assert "no schema" in read(*[b"{}"] * 50, sent=-1)[-1]
        assert "no schema" in read(*[b"{}"] * 50)[-1]
        # With the topic's subject, and without.
        assert len(asked) == 2
        registered = True
        assert read(b"{}", sent=int(1000 * time.time()) + 1) == [b"{}"]


@pytest.mark.parametrize("form", [str, lambda seconds: formatdate(time.time() + seconds, usegmt=True)])
def test_a_busy_registry_is_left_alone_for_as_long_as_it_asks(form, monkeypatch):
    def answer(path, query, body):
        asked.append(path)
        return (429, {}, ("Retry-After", form(300))) if len(asked) == 1 else (200, {"schema": '"bytes"'})

    asked = []
    with reader(answer) as read:
        for message in ("status 429", "asked for a pause"):
            with pytest.raises(Outage, match=message):
                read(b"line")
        assert len(asked) == 1
        monkeypatch.setattr(time, "monotonic", lambda real=time.monotonic: real() + 301)
        assert read(b"line") == [b"line"]


def test_each_topic_gets_the_schema_of_its_own_context():
    def answer(path, query, body):
        match path, query.get("subject"):
            case ["subjects", ":.linked:person", *_], _:
                return 200, {"schema": json.dumps(record("Person", linked="string"))}
            case ["schemas", *_], ["calls-value"]:
                references = [{"name": "Person", "subject": "person", "version": 1}]
                return 200, {
                    "subject": ":.linked:calls-value",
                    "schema": '"Person"',
                    "references": references,
                }
            case ["schemas", *_], None:
                return 200, {"schema": json.dumps(record("Person", default="string"))}
        return MISSING

    with reader(answer) as read:
        assert read(b"\2a", topic="calls") + read(b"\2a") == [b'{"linked":"a"}', b'{"default":"a"}']
