import json

import pytest

from tests.reader_internals import read_feed, read_objects


def read(time, **inputs):
    return read_feed([json.dumps({"sender": "a", "receiver": "b", "time": time})], **inputs)


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-14T21:15:00Z",
        "2026-03-14t21:15:00z",
        "2026-03-15T02:45:00+05:30",
        "2026-03-14 22:15:00 +0100",
        "2026-03-14 21:15:00 UTC",
        "2026-03-14T21:15:00.000000000Z",
        "2026-03-14T22:15:00+01:00[Europe/Paris]",
        "20260314 2115",
        "20260314T211500Z",
        "20260314211500",
        "2026/03/14 21:15",
        "14.03.2026 21:15",
        "14/03/26 21:15:00",
        "3/14/2026 9:15:00 PM",
        "3/14/2026, 9:15\u202fp.m.",
        "14-Mar-26 21:15",
        "14/Mar/2026:21:15:00 +0000",
        "Saturday, March 14, 2026 at 9:15 PM",
        "Sat, 14 Mar 2026 21:15:00 -0000",
        "Sat, 14 Mar 2026 14:15:00 -0700 (PDT)",
        "14 Mar 126 16:15 EST",
        "Sat Mar 14 21:15:00 2026",
        "Sat Mar 14 22:15:00 CET 2026",
        "Sat Mar 14 2026 22:15:00 GMT+0100 (Central European Time)",
        "1773522900",
        "1,773,522,900",
        "1773522900,0",
        "1.7735229E+09",
        1773522900.0,
        1773522900_000,
        1773522900_000_000,
        1773522900_000_000_000,
    ],
)
def test_spellings(value):
    assert read(value).records == [("a", "b", "2026-03-14T21:15:00Z")]


@pytest.mark.parametrize(
    "value",
    [
        "", None, True, [1], "NaN", float("nan"), float("inf"), 10**30, "0x10", "09:15", "Mar 14",
        "2026-02-30", "1,500",
        "2026-03-14 25:00", "26-03-14", "0001-01-01T00:00:00Z", "9999-12-31", "14 Mar 2026 21:15 IST",
    ],
)  # fmt: skip
def test_what_is_no_time(value):
    result = read_objects([("a", "b", "2026-03-14 21:15"), ("a", "c", value)])
    assert (len(result.records), [each.origin for each in result.rejections]) == (1, ["row:2"])


@pytest.mark.parametrize(
    ("zone", "local", "utc"),
    [
        ("Europe/Paris", "2026-07-01 12:00:00", "2026-07-01T10:00:00Z"),
        ("Europe/Paris", "2026-10-25 02:30:00", "2026-10-25T00:30:00Z"),
        ("Europe/Paris", "2026-10-25 02:30:00 CET", "2026-10-25T01:30:00Z"),
        ("Asia/Kolkata", "2026-07-01 12:00:00 IST", "2026-07-01T06:30:00Z"),
        ("UTC", "2016-12-31T23:59:60Z", "2016-12-31T23:59:59Z"),
    ],
)
def test_local_times(zone, local, utc):
    assert read(local, timezone=zone).records == [("a", "b", utc)]
