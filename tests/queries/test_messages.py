"""`coterie messages`, and the same query in the API and the notebook."""

import csv
import json

import pytest

import coterie
from coterie.errors import UsageError
from coterie.formats import Account, read_batches
from coterie.queries.stored import records
from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import Batch, tidy
from coterie.stream.replay import replay_into
from coterie.times import DAY, format_time, parse_time
from coterie.web.server import serving
from tests.queries.company import BROKER, MISFIT, MOVER, START, TEAMS, date, mail
from tests.web.states import CHURN, FORMULA, ODD_NAMES, ask, churn, fetch, settings, stored_events
from tests.web.test_commands import coterie as run


@pytest.fixture
def printed(capsys):
    def lines(state, *flags):
        capsys.readouterr()
        run("messages", "--state", state, *flags)
        out, err = capsys.readouterr()
        return out if "--csv" in flags else list(map(json.loads, out.splitlines())), err

    return lines


def triples(found):
    return [(one["sender"], one["receiver"], parse_time(one["time"])) for one in found]


def logged(keep):
    return sorted((row[:3] for row in mail().rows() if keep(*row[:3])), key=lambda row: (row[2], *row[:2]))


def test_a_moves_messages_are_the_movers_from_before_and_after(printed, company):
    [move] = stored_events(company.state, "person.moved")
    found = triples(printed(company.state, "--seq", move.seq)[0])
    assert found[0][2] < parse_time(move.since) - 28 * DAY < parse_time(move.since) < found[-1][2]
    assert found == logged(lambda a, b, time: MOVER in (a, b) and found[0][2] <= time < parse_time(move.time))
    some = printed(company.state, "--seq", move.seq, "--person", MISFIT, "--from", move.since)[0]
    assert triples(some) == [row for row in found if MISFIT in row] != []


def test_people_and_dates_pick_messages_of_the_log(printed, company, monkeypatch):
    monkeypatch.setattr(records, "MOST_KEPT", 500)
    dates, span = (
        ("--from", f"{date(9)}T12:00:00Z", "--to", date(16)),
        range(START + 19 * DAY // 2, START + 16 * DAY),
    )
    assert triples(printed(company.state, *dates)[0]) == logged(lambda a, b, time: time in span)
    people = (
        "--person",
        BROKER.upper(),
        "--with",
        "Lab-2, Zoë",
        "--with",
        TEAMS["law"][2],
        "--people",
        company.staff,
    )
    pairs = [{BROKER, TEAMS[team][2]} for team in ("lab", "law")]
    assert triples(printed(company.state, *people)[0]) == logged(lambda a, b, time: {a, b} in pairs) != []


def test_the_command_the_api_and_the_notebook_agree(printed, company):
    [move] = stored_events(company.state, "person.moved")
    wanted = printed(company.state, "--seq", move.seq)[0]
    with serving(company.settings, company.state) as url:
        paged, offset = [], 0
        while offset is not None:
            page = fetch(url, "/api/messages", seq=move.seq, offset=offset, limit=200).json
            paged, offset = paged + page["items"], page["next"]
        table = fetch(url, "/api/messages", seq=move.seq, format="csv")
        assert fetch(url, "/api/messages", start=date(0)).status == 400
    assert paged == wanted
    assert table.headers["Content-Type"].startswith("text/csv")
    assert (
        table.body.decode()
        == printed(company.state, "--seq", move.seq, "--csv", "--people", company.staff)[0]
    )
    assert f"'{FORMULA}" in {row["sender_name"] for row in csv.DictReader(table.body.decode().splitlines())}
    with coterie.analyze(company.log) as analysis:
        rows = analysis.messages(
            next(one for one in analysis.events if one.type == "person.moved")
        ).to_pylist()
        assert analysis.messages(person=MOVER, end=date(7)).num_rows == len(
            logged(lambda a, b, time: MOVER in (a, b) and time < START + 7 * DAY)
        )
    assert [(row["sender"], row["receiver"], row["tie"]) for row in rows] == [
        (one["sender"], one["receiver"], one["tie"]) for one in wanted
    ]


def test_what_is_printed_can_be_read_again_with_odd_names_and_deltas(printed, tmp_path):
    rows = [*next(churn(seed=0)).rows(), *((name, "b", 5, 0) for name in ODD_NAMES if name.isprintable())]
    replay_into(tmp_path / "state", [tidy(Batch.of(rows))], settings())
    found = printed(tmp_path / "state", "--from", "1970-01-01")[0]
    assert {one["share"] for one in found if one.get("sender") == FORMULA} == {1}
    plain = [one for one in found if one.get("sender") not in ODD_NAMES]
    assert len(found) == len(rows) > len(plain)
    (tmp_path / "again.jsonl").write_text("\n".join(map(json.dumps, plain)))
    again = Batch.concat(list(read_batches([str(tmp_path / "again.jsonl")], settings(), Account())))
    assert sorted(again.rows()) == sorted(row for row in rows if row[0] not in ODD_NAMES)


def test_under_a_privacy_key_only_pseudonyms_are_printed(printed, company, tmp_path):
    key = "--set", "input.privacy_key=a-key-for-tests-only-0123456789"
    run("replay", company.log, "--state", tmp_path / "state", "--out", tmp_path / "events", *key)
    table, _ = printed(tmp_path / "state", "--person", MOVER, "--csv", "--people", company.staff, *key)
    assert len(table.splitlines()) == 1 + len(logged(lambda a, b, time: MOVER in (a, b)))
    assert not any(clear in table for clear in ("example.org", "Zoë"))
    with pytest.raises(UsageError, match="nobody called"):
        printed(tmp_path / "state", "--person", MOVER)


def test_what_retention_removed_is_said(printed, company, tmp_path):
    replay_into(tmp_path, [mail()], settings(**{"state.retention": "40d"}))
    [move] = stored_events(tmp_path, "person.moved")
    found, said = printed(tmp_path, "--seq", move.seq)
    whole, said_of_whole = printed(company.state, "--seq", move.seq)
    edge = format_time(parse_time(stored_events(tmp_path, "window")[0].time) - 28 * DAY)
    assert found == [one for one in whole if one["time"] >= edge] != whole
    assert f"Retention has removed the messages before {edge}" in said
    assert "Retention" not in said_of_whole + printed(tmp_path, "--from", date(100))[1]
    with pytest.raises(UsageError, match="retention has removed event 1"):
        printed(tmp_path, "--seq", 1)


def test_a_reader_that_follows_a_job_finds_what_a_new_one_does_behind_any_event(tmp_path):
    follower = StateReader(tmp_path)
    for day, batch in enumerate(churn(seed=2)):
        replay_into(tmp_path, [batch], settings(**CHURN))
        if day % 6 == 0:
            with follower.reading() as followed, StateReader(tmp_path).reading() as fresh:
                for seq in range(max(fresh.first_seq, fresh.seq - 12), fresh.seq + 1):
                    for path in ("/api/messages", "/api/evidence"):
                        assert ask(followed, path, seq=seq) == ask(fresh, path, seq=seq)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "say which messages"),
        (("--seq", 0), "there is no event 0"),
        (("--seq", 10**30), "there is no event"),
        (("--person", "nobody"), "nobody called"),
        (("--with", MOVER), "give a person as well"),
        (("--from", "soon"), "not a time"),
        (("--from", date(9), "--to", date(2)), "runs backwards"),
    ],
)
def test_wrong_use_is_told_why(printed, company, flags, words):
    with pytest.raises(UsageError, match=words):
        printed(company.state, *flags)
