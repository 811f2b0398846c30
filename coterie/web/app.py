"""What each path answers."""

import asyncio
from collections.abc import Awaitable, Callable
from io import BytesIO

import msgspec
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from coterie.errors import CoterieError, UsageError
from coterie.queries.stored.state_reader import NotFoundError, StateReader
from coterie.web.access import Access
from coterie.web.endpoints import AS_CSV, ENDPOINTS, HEALTH_PATH, Answer, Failure, openapi, read_question
from coterie.web.health import Check, Health, job_health
from coterie.web.names import with_names
from coterie.web.page import render_page

_HEADERS = {
    "Cache-Control": "no-store",
    # The page carries the rest of its policy itself, so that the report has it too.
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def build_app(
    reader: StateReader, access: Access, registry: CollectorRegistry | None, health: Check, readiness: Check
) -> ASGIApp:
    api = _Api(reader)
    routes = [
        Route("/", lambda _: HTMLResponse(render_page(), headers=_HEADERS)),
        Route("/healthz", lambda _: _verdict(health())),
        Route("/readyz", lambda _: _verdict(readiness())),
        Route("/api/openapi.json", lambda _: _json(openapi())),
        # It waits for no other answer, so that a slow one is not taken for a lost job.
        Route(
            HEALTH_PATH,
            lambda _: _json(Health(job_health(registry, health, readiness) if registry else None)),
        ),
        *(Route(path, api.endpoint(answer)) for path, answer in ENDPOINTS.items()),
    ]
    if registry is not None:
        routes.append(Route("/metrics", lambda request: _metrics(request, registry)))
    app = Starlette(routes=routes, exception_handlers={HTTPException: _no_route})
    app.router.redirect_slashes = False

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        headers = Request(scope).headers
        refusal = access.refusal(scope["path"], headers.get("host", ""), headers.get("authorization", ""))
        if refusal is None:
            await app(scope, receive, send)
            return
        response = _json(Failure(refusal.reason), refusal.status)
        if refusal.status == 401:
            response.headers["WWW-Authenticate"] = 'Basic realm="Coterie"'
        await response(scope, receive, send)

    return guarded


class _Api:
    """Answers one question at a time, so that readers take one thread at most from a running job."""

    def __init__(self, reader: StateReader) -> None:
        self._reader = reader
        self._turn = asyncio.Lock()

    def endpoint(self, answer: Answer) -> Callable[[Request], Awaitable[Response]]:
        async def respond(request: Request) -> Response:
            async with self._turn:
                parameters = {**request.query_params, **request.path_params}
                return await run_in_threadpool(self._respond, answer, parameters)

        return respond

    def _respond(self, answer: Answer, parameters: dict[str, str]) -> Response:
        try:
            with self._reader.reading() as state:
                try:
                    question = read_question(answer, parameters)
                    if parameters.get("format") == "csv":
                        AS_CSV[answer](state, question, table := BytesIO())
                        return _table(table.getvalue(), answer.__name__)
                    return _json(with_names(answer(state, question), state.staff))
                except UsageError as error:
                    return _json(Failure(str(error)), 404 if isinstance(error, NotFoundError) else 400)
        except CoterieError as error:
            return _json(Failure(str(error)), 503)


def _json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, _HEADERS, "application/json")


def _table(text: bytes, name: str) -> Response:
    headers = {**_HEADERS, "Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text, headers=headers, media_type="text/csv")


def _verdict(trouble: str | None) -> Response:
    return PlainTextResponse(f"{trouble or 'ok'}\n", 200 if trouble is None else 503, _HEADERS)


def _metrics(request: Request, registry: CollectorRegistry) -> Response:
    encode, content_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(registry), headers={**_HEADERS, "Content-Type": content_type})


def _no_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    response = _json(Failure(f"{error.detail}: /api/openapi.json lists what can be read"), error.status_code)
    response.headers.update(error.headers or {})
    return response
