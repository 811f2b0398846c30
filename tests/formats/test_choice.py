"""A table's columns are chosen by their values as well as their names."""

import random
import re

import pytest

from coterie import UsageError
from tests.formats.containers import FILES
from tests.formats.exports import export
from tests.formats.samples import ANA, BO, CY, at
from tests.reader_internals import read_feed, read_file

A, B, C = "2025550101", "2025550102", "2025550103"
NINE, TEN = "2026-03-02 09:00:00", "2026-03-02 10:00:00"


@pytest.mark.parametrize(("container", "seeds"), [("table", 600), ("JSON Lines", 200), ("Parquet", 100)])
def test_an_export_gives_the_true_calls_or_a_refusal_that_names_a_setting(tmp_path, container, seeds):
    wrong, refused = [], 0
    for seed in range(seeds):
        rng = random.Random(f"{container} {seed}")
        columns, truth, settings = export(rng)
        rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
        try:
            found = read_file(tmp_path, FILES[container](rows, rng), **settings).records
        except UsageError as refusal:
            refused += 1
            found = truth if re.search(r"input\.(fields|owner|time_format)", str(refusal)) else [str(refusal)]
        if found != truth:
            wrong.append((seed, rows[:2], found[:2], truth[:2]))
    assert wrong == []
    assert refused <= seeds / 10


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            f"Caller,To,Callee,Date\n{A},{B},{C},{NINE}",
            '"To" or "Callee" is the receiver: set input.fields.receiver',
        ),
        (
            f"Caller,Destination,Date\n{A},Boston,{NINE}",
            "names no receiver: name it with --set input.fields.receiver",
        ),
        (
            f"source,target,time\n1.001,1.002,{NINE}",
            'the values of "source" and "target" are not like people',
        ),
        (f"Caller,To,Number,Date\n{A},Boston,{B},{NINE}", '"To" or "Number" is the receiver'),
        (f"Caller,Callee,Cost\n{A},{B},1", "names no time: "),
        (f"Caller,Callee,Time,Wann\n{A},{B},45,{NINE}", '"Time" or "Wann" is the time'),
        (f"Caller,Callee,Date,Time,Call Time\n{A},{B},2026-03-02,09:15,02:10", "set input.fields.clock"),
        (f"Number,Type,Date\n{B},Incoming,{NINE}", "--set input.owner="),
        (
            f"A Party,B Party,Type,Date\n{A},{B},Out,{NINE}\n{B},{A},Out,{NINE}\n{A},{B},In,{TEN}",
            "input.fields.direction=Type",
        ),
    ],
)
def test_two_readings_or_none_are_refused_with_the_setting(tmp_path, table, words):
    with pytest.raises(UsageError, match=re.escape(words)):
        read_file(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "settings", "pairs"),
    [
        (f"From,To,Direction,Date\n{A},{B},out,{NINE}\n{C},{A},in,{TEN}", {}, [(A, B), (C, A)]),
        (f"From,To,Direction,Date\n{A},{B},out,{NINE}\n{A},{C},in,{TEN}", {}, [(A, B), (C, A)]),
        (f"From,To,Direction,Date\n{B},{A},out,{NINE}\n{C},{A},in,{TEN}", {}, [(A, B), (C, A)]),
        # Both legs of one call, and a status that is no direction.
        (f"From,To,Type,Date\n{A},{B},MOC,{NINE}\n{A},{B},MTC,{NINE}", {}, [(A, B), (A, B)]),
        (f"From,To,Status,Date\n{A},{B},sent,{NINE}\n{A},{C},received,{TEN}", {}, [(A, B), (A, C)]),
        (f"From,To,Way,Date\n{A},{B},I,{NINE}", {"fields.direction": "Way"}, [(B, A)]),
        (
            f"From,To,Type,Date\n{A},{B},out,{NINE}\n{A},{C},in,{TEN}",
            {"fields.direction": "-"},
            [(A, B), (A, C)],
        ),
        (f"{A},{B},Outgoing,{NINE}\n{A},{C},Incoming,{TEN}", {}, [(A, B), (C, A)]),
        (f"{A},{B},in,{NINE}", {"columns": "owner,other,direction,time"}, [(B, A)]),
        (f"number,type,date\n{B},2,{NINE}\n{C},1,{TEN}\n{C},3,{TEN}", {"owner": A}, [(A, B), (C, A)]),
        (f"number,type,date\n{C},Missed,{TEN}", {"owner": A, "unanswered_calls": True}, [(C, A)]),
        (f"Date,Number Called\n{NINE},{B}", {"owner": A}, [(A, B)]),
        (f"From,To,Date\n,{B},{NINE}\n{C},,{TEN}", {"owner": A}, [(A, B), (C, A)]),
    ],
)
def test_calls_from_their_owners_side(tmp_path, table, settings, pairs):
    assert [record[:2] for record in read_file(tmp_path, table, **settings).records] == pairs


def test_copies_are_those_columns_that_are_like_the_receivers(tmp_path):
    header = "From: (Name),From: (Address),To: (Name),To: (Address),CC: (Name),CC: (Address),CC: (Type),Sent"
    result = read_file(tmp_path, f"{header}\nAna,{ANA},Bo,{BO},Cy,{CY},SMTP,{NINE}")
    assert [record[:2] for record in result.records] == [(ANA, BO), (ANA, CY)]
    assert result.account.lines()[0] == (
        f"{tmp_path}/log was read with sender From: (Address), "
        "receiver To: (Address) + CC: (Address), time Sent."
    )


def test_a_clock_that_is_not_used_is_pointed_out_and_can_be_named(tmp_path):
    table = f"From,To,Date,Klok\n{A},{B},2026-03-02,09:15"
    [note] = read_file(tmp_path, table).account.notes
    assert 'midnight, though its column "Klok" looks like a clock: input.fields.clock' in note
    named = read_file(tmp_path, table, **{"fields.clock": "Klok"})
    assert (named.records, named.account.notes) == ([(A, B, at("09:15:00"))], [])


@pytest.mark.parametrize(
    ("header", "cells", "settings"),
    [
        ("Date,Time,,Zone", "2026-03-02,4:15,a.m.,Eastern", {}),
        ("Date,Time,AM/PM,TZ", "2026-03-02,14:45,PM,IST", {"timezone": "Asia/Kolkata"}),
        ("Date,UTC Offset", "2026-03-02 04:15,-0500", {}),
        ("Date,Time Zone", "2026-03-02T09:15:00Z,Asia/Tokyo", {}),
        ("Date (UTC),Time Zone", "2026-03-02 09:15,Asia/Tokyo", {}),
        ("Date,Time", "46083,9:15 AM", {"time_format": "excel"}),
        ("Date,Time", "46083,0.385416667", {"time_format": "excel"}),
        ("Time,Day", "09h15,02032026", {"time_format": "%d%m%Y %Hh%M"}),
        ("Date,Time,Half", "02032026,0915,AM", {"time_format": "%d%m%Y %I%M %p"}),
        ("Date", "10:15 CET 02032026", {"time_format": "%H:%M %Z %d%m%Y"}),
        ("Date", "09:15 UTC 02032026", {"time_format": "%H:%M %Z %d%m%Y", "timezone": "Asia/Tokyo"}),
    ],
)
def test_the_parts_of_a_time(tmp_path, header, cells, settings):
    lines = [f"From,To,{header}", f"{A},{B},{cells}"]
    for result in (read_file(tmp_path, "\n".join(lines), **settings), read_feed(lines, 1, True, **settings)):
        assert result.records == [(A, B, at("09:15:00"))]


def test_a_feed_chooses_by_its_first_sound_row_and_keeps_to_that():
    header = "Time,Caller,Destination,Called Number,Date Time"
    lines = [header, "cut,short", f"45,{A},Boston,{B},{NINE}", header, f"7,{A},{C},{B},{TEN}"]
    for size in (1, 9):
        result = read_feed(lines, size, restart=True)
        assert (result.records, len(result.rejections)) == (
            [(A, B, at("09:00:00")), (A, B, at("10:00:00"))],
            1,
        )


@pytest.mark.parametrize(
    ("header", "good", "shifted"),
    [
        ("time,name,from,to,note", f"{NINE},Cy,ana,bo,", f"{TEN},Dunn, Cy,ana,bo,"),
        ("time,cc,from,to,note", f"{NINE},,{ANA},{BO},", f"{TEN},{CY},{BO},{ANA},{BO},"),
        ("time,from,to,note", f"{NINE},ana,bo,x,", f"{TEN},Dunn, Cy,bo,,"),
        ("time,cost,from,to,note", f"{NINE},1,101,102,", f"{TEN},1,50,101,102,"),
    ],
)
def test_a_row_that_a_comma_has_shifted_is_set_aside(tmp_path, header, good, shifted):
    result = read_file(tmp_path, "\n".join([header, *[good] * 20, shifted]))
    assert (len(result.records), [each.origin[-3:] for each in result.rejections]) == (20, [":22"])


@pytest.mark.parametrize(
    ("cell", "receivers"),
    [
        (f"Bo.Cole Jr.@example.org; {CY}", ["bo.cole jr.@example.org", CY]),
        (f"Bo Cole {BO}", [BO]),
        (f"Cole, Bo [mailto:{BO}]; Dunn, Cy ({CY})", [BO, CY]),
        (f"Cole, Bo; {CY}", ["Cole, Bo", CY]),
        (f"{CY}, Cole, Bo", [CY, "Cole, Bo"]),
        (f"Cole, Bo </O=Example/OU=Staff (X1)/CN=Bo>, {CY}", ["/o=example/ou=staff (x1)/cn=bo", CY]),
        ("/o=example/cn=bo, /o=example/cn=cy", ["/o=example/cn=bo", "/o=example/cn=cy"]),
        ('="007"', ["007"]),
        ("'+12025550102", ["+12025550102"]),
    ],
)
def test_names_are_whole_and_unwrapped(tmp_path, cell, receivers):
    records = read_file(tmp_path, f"From\tTo\tDate\nBell, Ana\t{cell}\t{NINE}").records
    assert [record[1] for record in records] == receivers
    again = "\n".join(f'{{"sender": "a", "receiver": "{name}", "time": 5}}' for name in receivers)
    assert [record[1] for record in read_file(tmp_path, again).records] == receivers
