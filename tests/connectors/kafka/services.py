"""A token endpoint and a schema registry on loopback, each following its documented API."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from tests.connectors.kafka.broker import PASSWORD, USER


@contextmanager
def serving(answer):
    """Gives the URL. To those who know the password, `answer(path, query, body)` gives a status, JSON, and
    any headers.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, value, headers = 401, {"error": "invalid_client", "error_code": 401}, []
            if (
                self.headers["Authorization"]
                == f"Basic {base64.b64encode(f'{USER}:{PASSWORD}'.encode()).decode()}"
            ):
                path = [*map(unquote, url.path.split("/")[1:])]
                status, value, *headers = answer(path, parse_qs(url.query), body)
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(json.dumps(value).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def unsigned_token(scope="kafka", seconds=3600):
    now = time.time()
    parts = [{"alg": "none"}, {"sub": USER, "iat": now, "exp": now + seconds, "scope": scope}]
    return "".join(
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts
    )


class TokenEndpoint:
    """RFC 6749, section 4.4."""

    def __init__(self, seconds):
        self._seconds, self.issued = seconds, 0

    def __call__(self, path, query, body):
        form = parse_qs(body.decode())
        if form["grant_type"] != ["client_credentials"]:
            return 400, {"error": "unsupported_grant_type"}
        self.issued += 1
        token = unsigned_token(form["scope"][0], self._seconds)
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": self._seconds}


class Registry:
    """The part of Confluent's API that its serializers and Coterie use."""

    def __init__(self):
        self._schemas, self._subjects, self.down = [], {}, False

    def __call__(self, path, query, body):
        if self.down:
            return 503, {}
        match path:
            case ["subjects", subject, *_] if body:
                schema = json.loads(body)
                if schema not in self._schemas:
                    self._schemas.append(schema)
                self._subjects[subject] = self._schemas.index(schema) + 1
                return 200, self._described(self._subjects[subject], query) | {
                    "subject": subject,
                    "version": 1,
                }
            case ["subjects", subject, "versions", "1"]:
                return 200, self._described(self._subjects[subject], query) | {
                    "subject": subject,
                    "version": 1,
                }
            case ["schemas", "ids", number] if 0 < int(number) <= len(self._schemas):
                return 200, self._described(int(number), query)
            case ["schemas", "ids", _]:
                return 404, {"error_code": 40403, "message": "Schema not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def _described(self, number, query):
        schema = self._schemas[number - 1] | {"id": number}
        if schema.get("schemaType") == "PROTOBUF" and query.get("format") != ["serialized"]:
            schema["schema"] = 'syntax = "proto3"; // The real one gives the text of the file here.'
        if schema.get("schemaType") == "AVRO":
            del schema["schemaType"]
        return schema
