import csv
import json
import re
import subprocess
import sys

import networkx as nx
import pytest

from coterie.config.sections.pipeline import WindowSettings
from coterie.errors import UsageError
from coterie.queries.advice import LogSpan, suitable_window
from coterie.state.batch import Batch
from coterie.times import DAY, HOUR, format_duration, format_time
from tests.queries import company as planted
from tests.queries.company import BROKER, BUSY, MISFIT, MOVER, NEW, OLD, START, date
from tests.web.states import FORMULA, MARKUP, fetch, settings
from tests.web.test_commands import answers_in, coterie


def lines(capsys):
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def first_days(company, tmp_path, days, *more):
    head, *rows = company.log.read_text().splitlines()
    path = tmp_path / "short.csv"
    path.write_text("\n".join([head, *(row for row in rows if row.split(",")[2] < date(days)), *more]))
    return path


def test_diff_is_the_same_from_logs_and_from_state(company, capsys):
    period = ["--from", date(60), "--to", date(110), "--people", company.staff]
    coterie("diff", company.log, *period)
    move, tie = lines(capsys)
    coterie("diff", "--state", company.state, *period)
    assert lines(capsys) == [move, tie]
    assert (move["change"], move["person"], tie["change"]) == ("moved", MOVER, "grew")
    assert re.match(
        r"Zoë Lab-7 moved from <b>Skunk.* to .*'s Trading community \(c\d\)\. Since", move["sentence"]
    )


def test_successors_are_proposed_until_the_pair_is_an_alias(company, tmp_path, capsys):
    coterie("successors", company.log, "--people", company.staff)
    [pair] = lines(capsys)
    assert list(pair)[:4] == ["old", "new", "since", "overlap"]
    assert (pair["old"], pair["new"], pair["old_name"]) == (OLD, NEW, "Zoë Law-1")
    (tmp_path / "aliases.csv").write_text(f"{NEW},{OLD}\n")
    coterie("successors", company.log, "--set", f"input.aliases={tmp_path / 'aliases.csv'}")
    assert lines(capsys) == []


def test_the_exports_have_the_answers_and_keep_names_as_text(company, tmp_path):
    def table(name):
        with (tmp_path / f"{name}.csv").open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    source = ["--state", company.state, "--people", company.staff]
    coterie("export", *source, "--to", "csv", "--out", tmp_path, "--from", date(60))
    assert [(row["name"], row["majority"]) for row in table("staff") if row["person"] == MISFIT] == [
        (f"'{FORMULA}", "Trading")
    ]
    assert "Trading, 7 of 9" in [row["label"] for row in table("labels")]
    assert (table("brokers")[0]["person"], table("brokers")[0]["name"]) == (BROKER, MARKUP)
    assert [row["change"] for row in table("changes")] == ["moved", "grew"]
    assert [(row["old"], row["new"]) for row in table("successors")] == [(OLD, NEW)]
    assert sum(int(row["sent"]) for row in table("activity")) == len(planted.mail())
    unusual = {(row["day"][:10], row["person"], bool(row["community"])) for row in table("unusual")}
    holiday = date(planted.HOLIDAY)
    assert {(holiday, "", False), (holiday, "", True), (date(planted.BUSY_DAY), BUSY, False)} <= unusual
    assert {row["by"] for row in table("traffic")} == {"community", "department"}
    assert sum(int(row["people"]) for row in table("departments") if row["department"] == "Trading") == 7
    for kind, key in (("graphml", "name"), ("gexf", "label")):
        coterie("export", *source, "--out", tmp_path / f"graph.{kind}")
        assert getattr(nx, f"read_{kind}")(tmp_path / f"graph.{kind}").nodes[BROKER][key] == MARKUP


@pytest.mark.parametrize("days", [2, 10])
def test_a_short_log_is_told_a_window_that_then_suits_it(company, tmp_path, capsys, days):
    log, out = first_days(company, tmp_path, days), tmp_path / "report.html"
    coterie("replay", log, "--out", tmp_path / "events.jsonl")
    advice = re.search(r"The log covers .* Try (.*)\.", capsys.readouterr().err)
    coterie("report", log, "--out", out)
    assert advice[0] in capsys.readouterr().err
    assert answers_in(out.read_text("utf-8"))["overview"]["notes"] == [
        f"{advice[0]} For stored state, give them to coterie rebuild."
    ]
    coterie("report", log, "--out", out, *advice[1].split())
    assert "Try" not in capsys.readouterr().err
    assert answers_in(out.read_text("utf-8"))["overview"]["steps"] > 20


def test_a_sparser_log_gets_a_longer_window():
    assert [format_duration(suitable_window(20 * DAY, each)[0]) for each in (1000, 70, 2)] == [
        "2d",
        "3d",
        "3d",
    ]


@pytest.mark.parametrize(
    ("size", "step"), [("1h", "5m"), ("12h", "1h"), ("5s", "1s"), ("1d", "1d"), ("7d", "1d")]
)
def test_a_window_alone_picks_its_step(size, step):
    assert format_duration(settings(**{"window.size": size}).window.step) == step


@pytest.mark.parametrize(("size", "step", "warned"), [("28d", "1s", 1), ("28d", "1h", 0), ("10s", "1s", 0)])
def test_millions_of_steps_are_told_before_the_first_is_run(size, step, warned):
    warnings = []
    batches = [
        Batch.of(("a", "b", (week * 7 * 24 + hour) * HOUR) for hour in range(168)) for week in range(9)
    ]
    watched = LogSpan(WindowSettings(size=size, step=step), warnings.append).watch(batches, lambda: 9 * 168)
    assert next(watched) is batches[0]
    assert len(warnings) == warned
    assert len(list(watched)) == 8
    assert [bool(re.search("5.4 million.*--step 10m", text)) for text in warnings] == [True] * warned


def test_a_last_window_with_everyone_and_little_mail_is_nearly_empty_too(tmp_path, capsys):
    pairs = [f"p{number},p{(number + 1) % 12}" for number in range(12)]
    rows = [f"{pair},{format_time(START + day * DAY)}" for day in [*range(90), 200] for pair in pairs]
    (tmp_path / "mail.csv").write_text("\n".join(["sender,receiver,time", *rows]))
    coterie("export", tmp_path / "mail.csv", "--out", tmp_path / "people.csv")
    assert "nearly empty, with 12 messages. The last busy one ends on" in capsys.readouterr().err


def test_an_empty_last_window_and_unused_rows_are_told(company, tmp_path, capsys):
    late = format_time(START + 100 * DAY)
    log = first_days(company, tmp_path, 60, f"a,b,{late}", f"a,b,{late}", f"a,a,{late}")
    coterie("export", log, "--out", tmp_path / "people.csv")
    told = capsys.readouterr().err
    assert "left out 2 rows: 1 repeated, 1 to oneself" in told
    assert re.search(r"nearly empty, with 2 people\. The last busy one ends on 2025-03.* --at", told)
    coterie("export", log, "--out", tmp_path / "people.csv", "--at", date(50))
    assert "nearly empty" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("diff mail.csv --from 2025-03-01 --to 2025-02-01", "runs backwards"),
        ("diff mail.csv --from March", "not a time"),
        ("diff --state state --to 1999-01-01", "history starts at"),
        ("diff", "give the logs"),
        ("report mail.csv --people absent.csv", "absent.csv"),
        ("report mail.csv --people staff.csv --out staff.csv", "is the staff list"),
        ("export mail.csv --out moves.csv --from 2025-02-01", "--from is for"),
        ("serve mail.csv --state state", "not both"),
    ],
)
def test_wrong_use_says_why(company, monkeypatch, command, words):
    monkeypatch.chdir(company.log.parent)
    with pytest.raises(UsageError, match=words):
        coterie(*command.split())


def test_serve_takes_logs_and_leaves_no_state(company, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = ["serve", company.log, "--people", company.staff, "--set", "http.listen=127.0.0.1:0"]
    with subprocess.Popen(
        [sys.executable, "-m", "coterie", *command], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            url = next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
            assert fetch(url, "/api/person", name=BROKER).json["staff"]["name"] == MARKUP
        finally:
            server.terminate()
        assert (server.wait(), list(tmp_path.iterdir())) == (0, [])
