"""Schemas from a registry with Confluent's REST API."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from coterie.config.sections.kafka import KafkaSettings
from coterie.connectors.kafka.client.http_client import HttpService
from coterie.errors import CoterieError

# The API's codes for a subject, a version and a schema that do not exist.
_NOT_FOUND = (40401, 40402, 40403)


class UnknownSchemaError(Exception):
    """The registry says that it has no such schema."""


class Schema(NamedTuple):
    # AVRO, JSON or PROTOBUF.
    kind: str
    # For Protobuf, a FileDescriptorProto in base64.
    text: str
    # The name and text of all that it refers to, each after those that it needs itself.
    references: list[tuple[str, str]]


class Registry:
    """Its calls raise `Outage` while the registry is down."""

    def __init__(self, url: str, settings: KafkaSettings) -> None:
        self._url, self._name = url.rstrip("/"), f"the schema registry {url}"
        name, password = settings.schema_registry_username, settings.schema_registry_password
        user = (name, password.get_secret_value()) if name and password else None
        self._service = HttpService(
            self._name, settings.schema_registry_cafile, "kafka.schema_registry_cafile", user
        )

    def schema(self, number: int, topic: str) -> Schema:
        """Like Confluent's clients it names the topic's subject, by which the registry finds the context."""
        path, query = f"schemas/ids/{number}", {"subject": f"{topic}-value"}
        status, answer = self._ask(path, query)
        if status in (403, 404):
            # Subjects may be named after records. Some registries then find nothing, or deny the right.
            query = {}
            status, answer = self._ask(path, query)
        kind = self._checked(status, answer).get("schemaType") or "AVRO"
        if kind == "JSON":
            return Schema(kind, answer["schema"], [])
        form = {"format": "serialized"} if kind == "PROTOBUF" else {}
        if form:
            answer = self._checked(*self._ask(path, query | form))
        return Schema(kind, answer["schema"], list(self._references(answer, form, "", set())))

    def _references(
        self, answer: dict[str, Any], form: dict[str, str], context: str, seen: set[str]
    ) -> Iterator[tuple[str, str]]:
        """A subject that names no context is in that of the schema which refers to it."""
        context = _context_of(answer.get("subject")) or context
        for each in answer.get("references") or ():
            if each["name"] not in seen:
                seen.add(each["name"])
                subject = each["subject"] if _context_of(each["subject"]) else context + each["subject"]
                path = f"subjects/{quote(subject, safe='')}/versions/{each['version']}"
                found = self._checked(*self._ask(path, form | {"deleted": "true"}))
                yield from self._references(found, form, _context_of(subject), seen)
                yield each["name"], found["schema"]

    def _ask(self, path: str, query: dict[str, str]) -> tuple[int, dict[str, Any]]:
        return self._service.ask(f"{self._url}/{path}{'?' * bool(query)}{urlencode(query)}")

    def _checked(self, status: int, answer: dict[str, Any]) -> dict[str, Any]:
        if status == 404 and answer.get("error_code") in _NOT_FOUND:
            raise UnknownSchemaError
        if status in (401, 403):
            raise CoterieError(
                f"{self._name} refused with status {status}: check kafka.schema_registry_username and"
                " schema_registry_password"
            )
        if status != 200 or not isinstance(answer.get("schema"), str):
            raise CoterieError(
                f"{self._name} gave no schema (status {status}): check kafka.schema_registry_url"
            )
        return answer


def _context_of(subject: str | None) -> str:
    """The `:.name:` before a subject, if it has one."""
    found = re.match(r":\.[^:]*:", subject or "")
    return found[0] if found else ""
