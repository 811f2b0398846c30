from datetime import datetime

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coterie.formats.columns.arrow import read_arrow_times
from coterie.formats.outcomes import Damaged
from coterie.formats.times.stamps import UNREAD, TimeReader, zone_named
from coterie.times import format_time


def reader(zone="UTC", form="auto"):
    return TimeReader(zone_named(zone), form)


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
    assert format_time(reader().read(value)) == "2026-03-14T21:15:00Z"


@pytest.mark.parametrize(
    "value",
    [
        "", None, True, [1], "NaN", float("nan"), float("inf"), 10**30, "0x10", "09:15", "Mar 14",
        "2026-02-30", "1,500",
        "2026-03-14 25:00", "26-03-14", "0001-01-01T00:00:00Z", "9999-12-31", "14 Mar 2026 21:15 IST",
    ],
)  # fmt: skip
def test_what_is_no_time(value):
    with pytest.raises(Damaged):
        reader().read(value)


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
    assert format_time(reader(zone).read(local)) == utc


MOMENTS = st.datetimes() | st.datetimes(datetime(2026, 10, 4), datetime(2026, 10, 4, 4))
INTEGERS = st.integers(0, 19).flatmap(lambda digits: st.integers(-5, min(10**digits, 2**63 - 1)))
KINDS = [
    INTEGERS,
    INTEGERS.map(str),
    st.floats(0, 1e19),
    st.floats(0, 2e9).map("{:.7f}".format),
    MOMENTS.map(str),
    st.builds("{:%Y-%m-%dT%H:%M:%S}{}".format, MOMENTS, st.sampled_from(["Z", "+01", "-0530", ".5+01:00"])),
    st.text("0123456789-:T Zx./", max_size=22),
]


@pytest.mark.parametrize("kind", [*KINDS, st.one_of(KINDS)], ids=range(len(KINDS) + 1))
@given(
    data=st.data(),
    zone=st.sampled_from(["UTC", "Australia/Lord_Howe"]),
    form=st.sampled_from(["auto", "auto", "s", "ms", "ns", "excel", "%Y-%d-%m %H:%M:%S"]),
)
def test_a_column_reads_as_its_values_do_alone(kind, data, zone, form):
    values = data.draw(st.lists(kind, min_size=1, max_size=4))
    if len(set(map(type, values))) > 1:
        values = list(map(str, values))
    column = read_arrow_times(pa.array(values), reader(zone, form))
    for value, time in zip(values, column.tolist(), strict=True):
        assert time == UNREAD or time == reader(zone, form).read(value)


@pytest.mark.parametrize(
    "value", ["5", "1773522900000", "1773522900.5", "2026-03-14 21:15:00", "2026-03-14T21:15:00Z"]
)
def test_ordinary_columns_are_read_whole(value):
    assert read_arrow_times(pa.array([value]), reader("Europe/Paris")).tolist() == [
        reader("Europe/Paris").read(value)
    ]
