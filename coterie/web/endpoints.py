"""The API's paths, and its OpenAPI description, which is made from the same types that answer."""

import inspect
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any, BinaryIO, get_type_hints

import msgspec

from coterie.errors import UsageError
from coterie.queries import activity, circles, communities, groups, overview, people
from coterie.queries.findings import evidence, feed, messages
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams import brokers, departments, subteams, traffic
from coterie.queries.views import changes, graph, timeline
from coterie.web.health import Health

Answer = Callable[[StoredState, Any], msgspec.Struct]

ENDPOINTS: dict[str, Answer] = {
    "/api/overview": overview.overview,
    "/api/timeline": timeline.timeline,
    "/api/communities": communities.communities,
    "/api/communities/{id}": communities.community,
    "/api/subteams": subteams.subteams,
    "/api/graph": graph.graph,
    "/api/people": people.people,
    # A name may hold a slash or be `..`, so it cannot be part of a path.
    "/api/person": people.person,
    "/api/successors": people.successors,
    "/api/traffic": traffic.traffic,
    "/api/pairs": traffic.pairs,
    "/api/brokers": brokers.brokers,
    "/api/departments": departments.departments,
    "/api/diff": changes.diff,
    "/api/activity": activity.activity,
    "/api/groups": groups.groups,
    "/api/groups/{id}": groups.group,
    "/api/circles": circles.circles,
    "/api/circles/{id}": circles.circle,
    "/api/events": feed.events,
    "/api/feed": feed.feed,
    "/api/evidence": evidence.evidence,
    "/api/messages": messages.messages,
}
# The answers that can also be had as a table, with `format=csv`.
AS_CSV: dict[Answer, Callable[[StoredState, Any, BinaryIO], None]] = {
    messages.messages: messages.messages_csv
}
HEALTH_PATH = "/api/health"

_HEALTH_SUMMARY = "The live job's watermark, lag, sources and dead letters, and what is wrong with it."
_FAILURES = {
    "400": "A parameter is unknown or wrong.",
    "401": "The token is missing or wrong.",
    "403": "The Host header is not loopback's, or no token is set off loopback.",
    "404": "The retained history has no such thing.",
    "503": "The state cannot be read.",
}
_NAMES = {
    "description": "With a staff list: the names of the people in the answer.",
    "type": "object",
    "additionalProperties": {"type": "string"},
}


class Failure(msgspec.Struct):
    error: str


def read_question(answer: Answer, parameters: Mapping[str, str]) -> object:
    kind = get_type_hints(answer)["question"]
    if unknown := parameters.keys() - set(kind.__struct_fields__):
        known = ", ".join(kind.__struct_fields__) or "none"
        raise UsageError(f"unknown parameter {min(unknown)}: this path takes {known}")
    try:
        return msgspec.convert(parameters, kind, strict=False)
    except msgspec.ValidationError as error:
        raise UsageError(f"bad parameter: {error}") from None


def openapi() -> dict[str, Any]:
    kinds = [get_type_hints(answer)["return"] for answer in ENDPOINTS.values()]
    (failure, health, *schemas), components = msgspec.json.schema_components(
        [Failure, Health, *kinds], ref_template="#/components/schemas/{name}"
    )
    failures = {status: _response(text, failure) for status, text in _FAILURES.items()}

    def operation(name: str, summary: str, parameters: list[dict[str, Any]], schema: dict[str, Any]) -> Any:
        responses = {"200": _response("The answer.", schema), **failures}
        return {"operationId": name, "summary": summary, "parameters": parameters, "responses": responses}

    paths = {HEALTH_PATH: {"get": operation("health", _HEALTH_SUMMARY, [], health)}}
    for (path, answer), schema in zip(ENDPOINTS.items(), schemas, strict=True):
        summary = (inspect.getdoc(answer) or "").partition("\n")[0]
        parameters = _parameters(path, get_type_hints(answer)["question"])
        described = operation(
            answer.__name__, summary, parameters, schema | {"properties": {"names": _NAMES}}
        )
        if answer in AS_CSV:
            described["responses"]["200"]["content"]["text/csv"] = {"schema": {"type": "string"}}
        paths[path] = {"get": described}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Coterie", "version": version("coterie")},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }


def _parameters(path: str, question: type) -> list[dict[str, Any]]:
    schema = msgspec.json.schema_components([question])[1][question.__name__]
    return [
        {
            "name": name,
            "in": "path" if f"{{{name}}}" in path else "query",
            "required": name in schema["required"],
            "description": field.pop("description", ""),
            "schema": field,
        }
        for name, field in schema["properties"].items()
    ]


def _response(description: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": schema}}}
