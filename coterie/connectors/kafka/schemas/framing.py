"""Values in the Schema Registry's framing: a zero byte, a schema's id in four, and then the record.

Each is turned into JSON, and so is read by the same rules as any other record.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from coterie.connectors.kafka.client.connection import Connection, Partition
from coterie.connectors.kafka.client.failures import within
from coterie.connectors.kafka.read.batches import Fault, Fetched
from coterie.connectors.kafka.read.skipping import advice_to_skip
from coterie.connectors.kafka.schemas.avro import avro_reader
from coterie.connectors.kafka.schemas.protobuf import protobuf_reader
from coterie.connectors.kafka.schemas.registry import Registry, Schema, UnknownSchemaError
from coterie.errors import CoterieError

_HEADER_BYTES = 5
_LARGEST_ID = 2**31 - 1
_MOST_SCHEMAS = 10_000
_REGISTRY_SECONDS = 60
# How long "no such id" is believed, and the least time before the registry is asked about that id again.
_UNKNOWN_SECONDS, _ASKING_SECONDS = 60.0, 1.0
_NO_REGISTRY = "it looks like a record in the Schema Registry's framing: set kafka.schema_registry_url"

# From the bytes after the header to JSON.
_Reader = Callable[[bytes], bytes]


class _MissingSchema(NamedTuple):
    """When the registry was asked for an id that it did not have: by the clock, and for which fetch."""

    clock: float
    fetch: int


class SchemaDecoder:
    """Fetches each schema when its id is first seen, and keeps a reader for it."""

    def __init__(self, connection: Connection) -> None:
        self._connection, url = connection, connection.settings.schema_registry_url
        self._registry = Registry(url, connection.settings) if url else None
        # By topic too, since one id may mean another schema in each of the registry's contexts.
        self._readers: dict[tuple[str, int], _Reader | _MissingSchema] = {}
        self._fetches = 0

    def unpack(self, partition: Partition, fetched: Fetched) -> Fetched:
        """May raise `Outage`. Values without the framing stay as they are."""
        if min(filter(None, fetched.values), default=b" ")[0]:
            return fetched
        self._fetches += 1
        values, faults = list(fetched.values), dict(fetched.faults)
        for index, value in enumerate(values):
            if value and value[0] == 0 and len(value) >= _HEADER_BYTES:
                number = int.from_bytes(value[1:_HEADER_BYTES])
                reader, values[index] = self._readers.get((partition.topic, number)), None
                if not callable(reader):
                    found = self._find(partition, number, fetched.offsets[index], fetched.timestamps[index])
                    if isinstance(found, str):
                        faults[index] = Fault("malformed", found)
                        continue
                    reader = found
                try:
                    values[index] = reader(value[_HEADER_BYTES:])
                except Exception:
                    # The libraries raise anything at all on bad bytes, and may quote them.
                    faults[index] = Fault(
                        "malformed", f"it does not fit its schema, which has the id {number}"
                    )
        return fetched._replace(values=values, faults=faults)

    def _find(self, partition: Partition, number: int, offset: int, sent: int) -> _Reader | str:
        """The reader for a record that was `sent` at that millisecond, or why there is none."""
        if self._registry is None:
            return _NO_REGISTRY
        key, unknown = (partition.topic, number), f"the schema registry has no schema with the id {number}"
        if number > _LARGEST_ID:
            # Ids are signed, and the registry would take this one for a wrong address.
            return unknown
        if isinstance(asked := self._readers.get(key), _MissingSchema):
            # The id may yet be given out, but not to a record that had been written before we asked.
            age = time.time() - asked.clock
            if asked.fetch == self._fetches or (0 < sent < 1000 * asked.clock and age < _UNKNOWN_SECONDS):
                return unknown
            self._connection.stop.sleep(_ASKING_SECONDS - max(age, 0))
        if len(self._readers) >= _MOST_SCHEMAS:
            self._readers.clear()
        clock = time.time()
        try:
            with self._connection.waiting():
                question = partial(self._registry.schema, number, partition.topic)
                schema = within(_REGISTRY_SECONDS, question, self._connection.stop)
        except UnknownSchemaError:
            self._readers[key] = _MissingSchema(clock, self._fetches)
            return unknown
        reader = self._readers[key] = _compile(schema, number, advice_to_skip(partition, offset))
        return reader


def _compile(schema: Schema, number: int, advice: str) -> _Reader:
    """A schema that cannot be used stops the job: its records are sound, and would all be set aside."""
    try:
        return {"AVRO": avro_reader, "JSON": _json_reader, "PROTOBUF": protobuf_reader}[schema.kind](schema)
    except CoterieError:
        raise
    except Exception as error:
        hint = ", as its registry must give it for format=serialized" if schema.kind == "PROTOBUF" else ""
        raise CoterieError(
            f"cannot read the {schema.kind} schema {number}{hint}: {error!r}. {advice}"
        ) from None


def _json_reader(_: Schema) -> _Reader:
    return lambda data: data.replace(b"\r", b" ").replace(b"\n", b" ")
