import base64
import socket
from urllib.parse import urlsplit

import jsonschema
import openapi_spec_validator
import pytest
from prometheus_client import CollectorRegistry, Gauge

from coterie.errors import CoterieError, UsageError
from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import Batch
from coterie.stream.replay import replay_into
from coterie.times import DAY
from coterie.web import server
from coterie.web.server import serving
from tests.web.states import ODD_NAMES, fetch, settings, stored_events

TOKEN = "a-token-for-tests-only"


def test_every_answer_matches_the_openapi_description(url):
    description = fetch(url, "/api/openapi.json").json
    openapi_spec_validator.validate(description)
    for path, operations in description["paths"].items():
        name = fetch(url, path.removesuffix("/{id}")).json["items"][0]["id"] if "{id}" in path else ""
        parameters = {"name": ODD_NAMES[0]} if path == "/api/person" else {}
        reply = fetch(url, path.format(id=name), **parameters)
        assert reply.status == 200, path
        schema = operations["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.Draft202012Validator({**schema, "components": description["components"]}).validate(
            reply.json
        )


@pytest.mark.parametrize(("path", "cursor"), [("/api/events", "after"), ("/api/feed", "before")])
def test_paging_gives_each_event_once(url, story_state, path, cursor):
    seqs, position = [], {}
    while position.get(cursor, True) is not None:
        page = fetch(url, path, type="community,group.found", limit=7, **position).json
        seqs += [item["seq"] for item in page["items"]]
        position = {cursor: page["next"]}
    wanted = [e.seq for e in stored_events(story_state) if e.type.startswith(("community", "group.found"))]
    assert seqs == sorted(wanted, reverse=cursor == "before")


def test_paging_by_offset_gives_each_community_once(url):
    whole = fetch(url, "/api/communities").json
    first = fetch(url, "/api/communities", limit=whole["total"] - 1).json
    last = fetch(url, "/api/communities", offset=first["next"]).json
    assert (first["items"] + last["items"], last["next"]) == (whole["items"], None)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_name_can_be_asked_for(url, name):
    assert fetch(url, "/api/person", name=name).json["name"] == name


@pytest.mark.parametrize(
    ("path", "parameters", "status", "words"),
    [
        ("/api/events", {"after": "x"}, 400, "after"),
        ("/api/events", {"after": 2**64}, 400, "after"),
        ("/api/events", {"limit": 0}, 400, "limit"),
        ("/api/events", {"since": 3}, 400, "takes after, type, limit"),
        ("/api/events", {"type": "comunity"}, 400, "community.born"),
        ("/api/graph", {"at": "yesterday"}, 400, "not a time"),
        ("/api/graph", {"at": "9999-12-31T23:59:59-23:00"}, 400, "not a time"),
        ("/api/graph", {"at": "1990-01-01"}, 404, "history starts at"),
        ("/api/timeline", {"start": "2999-01-01"}, 404, "no retained step"),
        ("/api/person", {}, 400, "name"),
        ("/api/person", {"name": "nobody"}, 404, "nobody called"),
        ("/api/communities/c9999", {}, 404, "no community"),
        ("/api/groups/g9999", {}, 404, "no group"),
        ("/api/nothing", {}, 404, "openapi.json"),
    ],
)
def test_a_wrong_request_is_told_why(url, path, parameters, status, words):
    reply = fetch(url, path, **parameters)
    assert reply.status == status
    assert words in reply.json["error"]


def test_nothing_can_be_written(url):
    assert fetch(url, "/api/events", method="POST").status == 405


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:9464")),
        *((host, 403) for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:9464", "")),
    ],
)
def test_loopback_checks_the_host_header(url, host, status):
    assert {fetch(url, path, {"Host": host}).status for path in ("/", "/api/overview", "/healthz")} == {
        status
    }


@pytest.fixture
def off_loopback(monkeypatch):
    """The rules for a public address, on a socket that is still loopback's."""
    monkeypatch.setattr(server, "is_loopback", lambda _: False)


@pytest.mark.usefixtures("off_loopback")
def test_a_token_guards_the_page_and_api_but_not_metrics_or_health(story_state):
    basic = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    offers = {
        f"Bearer {TOKEN}": 200,
        basic: 200,
        "": 401,
        f"Bearer {TOKEN}x": 401,
        "Basic é": 401,
        TOKEN: 401,
    }
    with serving(settings(**{"http.token": TOKEN}), story_state, registry=CollectorRegistry()) as url:
        for offer, status in offers.items():
            headers = {"Authorization": offer, "Host": "coterie.example.org"}
            assert {fetch(url, path, headers).status for path in ("/", "/api/overview")} == {status}
        assert fetch(url, "/").headers["WWW-Authenticate"].startswith("Basic")
        assert {fetch(url, path).status for path in ("/metrics", "/healthz", "/readyz")} == {200}


@pytest.mark.usefixtures("off_loopback")
def test_with_no_token_off_loopback_only_metrics_and_health_are_served(story_state, caplog):
    with serving(settings(), story_state, registry=CollectorRegistry()) as url:
        statuses = [fetch(url, path).status for path in ("/", "/api/events", "/metrics", "/healthz")]
    assert statuses == [403, 403, 200, 200]
    assert "http.token" in caplog.text
    with pytest.raises(UsageError, match=r"http\.token"), serving(settings(), story_state):
        pass


@pytest.mark.parametrize(
    "wrong", [{"http.listen": "9464"}, {"http.listen": "localhost:70000"}, {"http.token": "secret"}]
)
def test_bad_settings_are_refused_without_showing_a_token(wrong):
    with pytest.raises(UsageError, match=next(iter(wrong))) as error:
        settings(**wrong)
    assert "secret" not in str(error.value)


def test_health_metrics_and_a_state_that_comes_later(tmp_path):
    registry, troubles = CollectorRegistry(), {"ready": "restoring"}
    Gauge("coterie_example", "An example.", registry=registry).set(7)
    with serving(settings(), tmp_path, registry=registry, readiness=lambda: troubles.get("ready")) as url:
        assert b"coterie_example 7.0" in fetch(url, "/metrics").body
        assert fetch(url, "/healthz").status == 200
        assert fetch(url, "/readyz")[::2] == (503, b"restoring\n")
        assert fetch(url, "/api/overview").status == 503
        troubles.clear()
        replay_into(tmp_path, [], settings())
        assert fetch(url, "/readyz").status == 200
        assert fetch(url, "/api/overview").json["latest"] is None
        assert all(
            fetch(url, f"/api/{path}").json["items"] == [] for path in ("communities", "groups", "events")
        )
        replay_into(tmp_path, [Batch.of([("a", "b", 0)])], settings())
        assert fetch(url, "/api/overview").json["latest"]["messages"] == 1


def test_a_reading_in_progress_neither_stalls_the_job_nor_sees_it(tmp_path):
    replay_into(tmp_path, [Batch.of([("a", "b", 0)])], settings())
    reader = StateReader(tmp_path)
    with reader.reading() as stored:
        replay_into(tmp_path, [Batch.of([("a", "c", DAY)])], settings())
        assert stored.people() == {"a", "b"}
    with reader.reading() as stored:
        assert stored.people() == {"a", "b", "c"}


def test_a_port_in_use_is_one_line_and_a_port_is_freed(tmp_path):
    with serving(settings(), tmp_path) as url:
        same = settings(**{"http.listen": urlsplit(url).netloc})
        with pytest.raises(CoterieError, match=r"^cannot listen on .*in use.*$"), serving(same, tmp_path):
            pass
    socket.create_server(same.http.address).close()
