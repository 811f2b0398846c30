"""States to look at, and ways to ask them."""

import http.client
import json
import random
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import msgspec

from coterie.config.loading import load_settings
from coterie.events.codec import decode_event
from coterie.formats import Account
from coterie.state.batch import ADD, REMOVE, Batch, tidy
from coterie.state.stored.history import StoredHistory
from coterie.stream.future import read_timeline
from coterie.stream.replay import replay_into
from coterie.synthetic.story import generate_story
from coterie.times import DAY, HOUR
from coterie.web.endpoints import ENDPOINTS, read_question

MARKUP = "</script><img src=x onerror=alert(1)>"
FORMULA = '=HYPERLINK("x","y")'
CONTROLS = "bell\x07\x1b[2J\n\"&'"
ODD_NAMES = [MARKUP, FORMULA, CONTROLS, "__proto__", "../..", "${title}$d3"]
LONER = "loner@example.org"

CHURN = {"window.size": "5d", "graph.min_messages": 2, "state.retention": "12d", "output.snapshots": True}


def awkward_story():
    """The demo's story with its relay's people renamed, and someone who writes to one stranger."""
    story = generate_story()
    relay = list(dict.fromkeys(name for edge in story.relay.edges for name in edge))
    renamed = dict(zip(relay, ODD_NAMES, strict=True))
    messages = replace(story.messages, names=[renamed.get(name, name) for name in story.messages.names])
    aside = Batch.of((LONER, "stranger@example.org", story.end - days * DAY) for days in range(1, 40))
    edges = [(renamed[a], renamed[b]) for a, b in story.relay.edges]
    return story._replace(
        messages=tidy(Batch.concat([messages, aside])), relay=story.relay._replace(edges=edges)
    )


def churn(seed, days=48):
    """A batch a day: teams that trade people, newcomers, deltas, and a silence longer than the window."""
    rng = random.Random(seed)
    teams = [[f"p{team}{member}" for member in range(6)] for team in range(4)]
    for day in range(days):
        if 20 <= day < 28:
            continue
        source, target = rng.sample(teams, 2)
        target.append(source.pop(0))
        source.append(f"new{day}")
        target.pop(0)
        everyone = [person for team in teams for person in team]
        rows = [(*rng.sample(team, 2), day * DAY + rng.randrange(DAY)) for team in teams for _ in range(14)]
        rows += [(*rng.sample(everyone, 2), day * DAY + rng.randrange(24) * HOUR) for _ in range(6)]
        rows += [(*rng.sample("uvwxyz", 2), day * DAY + HOUR, rng.choice([ADD, REMOVE])) for _ in range(3)]
        yield tidy(Batch.of(rows))


def settings(**overrides):
    return load_settings(None, {"http.listen": "127.0.0.1:0", **overrides})


def whole_log_state(log, directory):
    chosen = settings(**{"state.retention": "36000d"})
    replay_into(directory, read_timeline([str(log)], chosen, Account()), chosen)
    return directory


def stored_events(directory, kind=""):
    with closing(StoredHistory(directory)) as history:
        return [decode_event(event.body) for event in history.events() if event.type.startswith(kind)]


def ask(stored, path, **parameters):
    """An endpoint's answer as JSON values, without a server."""
    answer = ENDPOINTS[path]
    return json.loads(msgspec.json.encode(answer(stored, read_question(answer, parameters))))


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def fetch(url, path, headers=None, method="GET", **parameters):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=300)) as connection:
        connection.request(method, f"{path}?{urlencode(parameters)}", headers=headers or {})
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())
