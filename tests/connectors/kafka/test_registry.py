"""Input in the Schema Registry's framing, made by confluent-kafka's serializers."""

import json
from datetime import UTC, datetime

import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2

from coterie import CoterieError
from tests.connectors.kafka.broker import PASSWORD, USER
from tests.connectors.kafka.services import Registry, serving
from tests.connectors.kafka.site import eventually
from tests.connectors.kafka.traffic import at, record, traffic

ROWS = traffic(10)
BY_TOPIC = {"subject.name.strategy": topic_subject_name_strategy}
PERSON = {"type": "record", "name": "Person", "fields": [{"name": "address", "type": "string"}]}
MAIL = {
    "type": "record",
    "name": "Mail",
    "fields": [
        {"name": "sender", "type": ["null", "string"]},
        {"name": "receiver", "type": {"type": "array", "items": "Person"}},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "body", "type": "bytes"},
    ],
}
PROTO_FILES = [
    """name: "person.proto" syntax: "proto3"
    message_type { name: "Person" field { name: "address" number: 1 type: TYPE_STRING } }""",
    """name: "mail.proto" syntax: "proto3" package: "post"
    dependency: ["person.proto", "google/protobuf/timestamp.proto"]
    message_type { name: "Other" }
    message_type { name: "Outer" nested_type {
        name: "Mail"
        field { name: "sender" number: 1 type: TYPE_STRING }
        field { name: "receiver" number: 2 label: LABEL_REPEATED type_name: ".Person" }
        field { name: "time" number: 3 type_name: ".google.protobuf.Timestamp" }
    } }""",
]


def serializers(url):
    """For each kind of schema, a function from a row to its record."""
    client = SchemaRegistryClient({"url": url, "basic.auth.user.info": f"{USER}:{PASSWORD}"})
    context = SerializationContext("mail", MessageField.VALUE)
    client.register_schema("people/person", Schema(json.dumps(PERSON), "AVRO"))
    references = [SchemaReference("Person", "people/person", 1)]
    avro = AvroSerializer(client, Schema(json.dumps(MAIL), "AVRO", references), conf=BY_TOPIC)
    plain = JSONSerializer(json.dumps({"title": "Mail", "type": "object"}), client, conf=BY_TOPIC)
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    for text in PROTO_FILES:
        pool.AddSerializedFile(
            text_format.Parse(text, descriptor_pb2.FileDescriptorProto()).SerializeToString()
        )
    mail = message_factory.GetMessageClass(pool.FindMessageTypeByName("post.Outer.Mail"))
    proto = ProtobufSerializer(mail, client, BY_TOPIC)

    def fields(sender, receiver, time):
        return {"sender": sender, "receiver": [{"address": receiver}], "time": time}

    return [
        lambda a, b, t: avro(fields(a, b, datetime.fromtimestamp(t, UTC)) | {"body": b"\xff\n"}, context),
        lambda a, b, t: plain(fields(a, b, t), context),
        lambda a, b, t: proto(mail(**fields(a, b, {"seconds": t})), context),
    ]


@pytest.fixture
def registry(site):
    with serving(registry := Registry()) as url:
        values = {"url": url, "username": USER, "password": PASSWORD}
        site.overrides |= {f"kafka.schema_registry_{key}": value for key, value in values.items()}
        site.create(site.input)
        registry.kinds = serializers(url)
        yield registry


def test_three_kinds_beside_plain_json_and_a_registry_that_is_down_at_first(site, registry, caplog):
    kinds = [*registry.kinds, record]
    values = [kinds[index % 4](*row) for index, row in enumerate(ROWS)]
    bad = site.send([values[0][:-3], values[2][:5] + b"\x02\x7e", b"\0\0\0\1\0rest", values[1][:-1]])
    site.send(values)
    registry.down = True
    with site.running() as job:
        eventually(lambda: job.metric("coterie_feed_up") == 0 and "schema registry" in caplog.text)
        registry.down = False
        eventually(lambda: job.has_reached(at(9)))
    site.run_until_end()
    assert site.events() == site.replayed(ROWS)
    details = [
        "does not fit its schema",
        "does not fit its schema",
        "no schema with the id 256",
        "not valid JSON",
    ]
    for letter, origin, detail in zip(site.letters(), bad, details, strict=True):
        assert (letter["cause"], letter["origin"]) == ("malformed", origin)
        assert detail in letter["detail"]


def test_a_wrong_registry_stops_the_job_and_none_gives_a_hint(site, registry):
    site.send([registry.kinds[0](*ROWS[0])])
    right = dict(site.overrides)
    for key, message in [
        ("password", "schema_registry_password"),
        ("url", "check kafka.schema_registry_url"),
    ]:
        key = f"kafka.schema_registry_{key}"
        site.overrides = right | {key: right[key] + "/wrong"}
        with pytest.raises(CoterieError, match=message):
            site.run_until_end()
    assert site.letters() == []
    site.overrides["kafka.schema_registry_url"] = None
    site.run_until_end()
    [letter] = site.letters()
    assert "set kafka.schema_registry_url" in letter["detail"]
