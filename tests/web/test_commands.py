import json
import re
import signal
import subprocess
import sys

import pytest

from coterie.cli.app import build_app
from coterie.errors import UsageError
from tests.web.states import MARKUP, fetch


def coterie(*arguments):
    handler = signal.getsignal(signal.SIGTERM)
    try:
        build_app()([str(argument) for argument in arguments], standalone_mode=False)
    finally:
        signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Three people who write in 2020 and again three years on."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{a},{b},{year}-01-01T09:00:00Z" for year in (2020, 2023) for a, b in ("ab", "bc", "ca")]
    (tmp_path / "log.csv").write_text("\n".join(["sender,receiver,time", *rows]))
    return tmp_path / "log.csv"


def answers_in(html):
    return json.loads(re.search(r'<script id="answers" type="application/json">(.*?)</script>', html)[1])


def test_a_report_of_logs_keeps_all_their_history_and_leaves_one_file(log, tmp_path):
    coterie("report", log, "--window", "2d")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["coterie-report.html", "log.csv"]
    overview = answers_in((tmp_path / "coterie-report.html").read_text("utf-8"))["overview"]
    assert (overview["window"], overview["periods"][0]["start"]) == ("2d", "2020-01-02T00:00:00Z")


def test_a_report_is_the_same_each_time_and_holds_no_markup_from_names(story_state, capsys):
    pages = []
    for _ in range(2):
        coterie("report", "--state", story_state, "--out", "-", "--title", MARKUP)
        pages.append(capsys.readouterr().out)
    assert pages[0] == pages[1]
    assert "<img" not in pages[0]
    assert MARKUP in [person["name"] for person in answers_in(pages[0])["people"]]


def test_a_table_goes_to_standard_output(log, capsys):
    coterie("export", log, "--to", "csv", "--table", "edges")
    assert capsys.readouterr().out.split() == [
        "source,target,messages",
        '"a","b",1',
        '"a","c",1',
        '"b","c",1',
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("report", "give the logs"),
        ("report --state absent", "no state in absent"),
        ("report log.csv --state absent", "not both"),
        ("report --state absent --window 7d", "--window is for logs"),
        ("report log.csv --out log.csv", "one of the logs"),
        ("report log.csv --out absent/report.html", "no folder absent"),
        ("report log.csv --out .", "is a folder"),
        ("export log.csv", "--to"),
        ("export log.csv --out a.xlsx", "one of gexf"),
        ("export log.csv --out a.csv --table absent", "choose from memberships"),
        ("export log.csv --out a.gexf --table edges", "--table is for"),
        ("export log.csv --out a.gexf --at 2020-01-02", "every step"),
        ("export log.csv --out a.csv --at 2020-01-02", "every step"),
        ("export log.csv --out a.graphml --at 2019-01-01", "history starts at"),
        ("serve --state absent", "no state in absent"),
        ("schema absent", "choose from records"),
    ],
)
def test_wrong_use_is_one_line_and_writes_nothing(log, tmp_path, command, words):
    before = log.read_bytes()
    with pytest.raises(UsageError, match=words):
        coterie(*command.split())
    assert (list(tmp_path.iterdir()), log.read_bytes()) == ([log], before)


def test_serve_answers_until_it_is_told_to_stop(story_state):
    command = ["serve", "--state", str(story_state), "--set", "http.listen=127.0.0.1:0"]
    with subprocess.Popen(
        [sys.executable, "-m", "coterie", *command], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            url = re.search(r"http://\S+", server.stderr.readline())[0]
            assert fetch(url, "/api/overview").json["steps"] > 200
        finally:
            server.terminate()
        assert (server.stderr.read(), server.wait()) == ("", 0)
