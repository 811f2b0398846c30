import json
from datetime import datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from coterie import UsageError
from tests.cli.running import in_process, refusal
from tests.formats.samples import ANA, BO, CY, LINE_SAMPLES, at
from tests.reader_internals import KEY, Feed, read_feed, read_file


def record(sender, receiver=BO, time=0):
    return json.dumps({"sender": sender, "receiver": receiver, "time": time})


def mapping(**inputs):
    """Gives the person whom a sender's name is read as, or None for one who is left out."""
    feed = Feed(**inputs)

    def person(name):
        result = feed.read([record(name)])
        assert result.rejections == []
        return result.records[0][0] if result.records else None

    return person


@pytest.mark.parametrize(
    ("text", "region", "person"),
    [
        ('"Ana B" <Ana@Example.org>', None, ANA),
        ("B, Ana <ana@example.org>", None, ANA),
        ("SMTP:ANA@example.org", None, ANA),
        ("\u200bana@example.org\xa0", None, ANA),
        ("O'Neil@example.org", None, "o'neil@example.org"),
        ("Jose\u0301", None, "Jos\xe9"),
        ("Ana", None, "Ana"),
        ("Ana\xa0B", None, "Ana B"),
        ("１０１", None, "101"),
        ("@Ana", None, "@Ana"),
        ("007", "US", "007"),
        ("(202) 555-0143", "US", "+12025550143"),
        ('"Ana" <2025550143>', "us", "+12025550143"),
        ("+1 202-555-0143", None, "+12025550143"),
        ("020 7946 0018", "GB", "+442079460018"),
        ("5550143", "US", "5550143"),
        ("2025550143", None, "2025550143"),
    ],
)
def test_spellings(text, region, person):
    assert mapping(region=region)(text) == person


@pytest.mark.parametrize(
    "table",
    [
        f"{ANA},A.B@example.net,(202) 555-0143\n{BO},201\n",
        f"alias;person;team\na.b@example.net;{ANA};x\n+12025550143;{ANA};x\n201;{BO};x\n",
        f'Name,Aliases\n{ANA},"a.b@example.net;202-555-0143"\n{BO},201\n',
    ],
)
def test_aliases_merge_addresses_and_numbers(tmp_path, table):
    (tmp_path / "aliases").write_text(table)
    person = mapping(aliases=tmp_path / "aliases", region="US", domains="example.org")
    assert list(map(person, ["a.b@example.net", "+1 202 555 0143", "201", "x"])) == [ANA, ANA, BO, "x"]


def test_an_alias_of_two_people_is_refused_without_naming_it(tmp_path):
    (tmp_path / "aliases").write_text(f"{ANA},201\n{BO},201\n")
    with pytest.raises(UsageError, match=r"aliases:2: a name here belongs to another person on line 1"):
        mapping(aliases=tmp_path / "aliases")


def test_excluded_people_are_counted_and_not_rejected(tmp_path):
    rows = [f"No-Reply@example.org,{BO}", f"{ANA},x@notexample.org", f"{ANA},x@example.net;b@uk.example.org"]
    table = "from,to,time\n" + "".join(f"{row},1772442000\n" for row in rows)
    result = read_file(tmp_path, table, exclude="no-reply@*", domains="example.org")
    assert result.records == [(ANA, "b@uk.example.org", at("09:00:00"))]
    assert (result.account.left_out, result.rejections) == ({"excluded people": 2}, [])


def test_the_pseudonym_is_a_stated_hash_of_the_person():
    # printf ana@example.org | openssl dgst -sha256 -hmac 'an example key, long enough'
    assert mapping(privacy_key=KEY)("Ana <ANA@example.org>") == "anon-4960407027cf1b3334b40b49"


def test_a_state_is_refused_under_another_key_or_none(tmp_path):
    command = "replay", "-", "--state", tmp_path
    in_process(*command, f"--set=input.privacy_key={KEY}", input=record(ANA))
    for flags in ([], [f"--set=input.privacy_key={KEY}2"]):
        assert "privacy_key" in refusal(*command, *flags, input=record(ANA))


@pytest.mark.parametrize("name", LINE_SAMPLES)
def test_under_a_key_no_name_or_subject_is_stored_or_told(name):
    lines = LINE_SAMPLES[name].text.encode().splitlines()
    damaged = [line[:cut] for line in lines for cut in range(20, len(line), 9)]
    feed = Feed(privacy_key=KEY, year=2026)
    hide, records, kept = mapping(privacy_key=KEY), [], []
    for line in lines + damaged:
        result = feed.read([line])
        records += result.records
        kept.append(repr([feed.names, result.rejections, feed.stored]))
    expected = [(hide(a), hide(b), *rest) for a, b, *rest in LINE_SAMPLES[name].records]
    assert records[: len(expected)] == expected
    assert not [word for word in ("@", "example", "Secret", "2025550143") if word in repr(kept)]


@pytest.mark.parametrize("name", LINE_SAMPLES)
def test_without_a_key_no_subject_is_told(name):
    lines = LINE_SAMPLES[name].text.splitlines()
    damaged = [part for line in lines for cut in range(1, len(line), 3) for part in (line[:cut], line[cut:])]
    rejections = read_feed(lines + damaged).rejections
    assert rejections
    assert "Secret" not in repr(rejections)


NAMES = st.text(min_size=1, max_size=8) | st.lists(
    st.sampled_from(
        [*"aB@<>\"' ,;:()+|\u0130\u0301", "202", "555", "0143", "x@Y.org", "undisclosed-recipients"]
    ),
    max_size=7,
).map("".join)


@pytest.mark.parametrize("settings", [{}, {"region": "US"}, {"privacy_key": KEY, "domains": "y.org"}])
@given(sender=NAMES, receiver=NAMES, time=st.datetimes(), kind=st.integers(0, 2))
@example(sender=ANA, receiver=f"{BO}, {CY}", time=datetime(2026, 3, 2), kind=0)
def test_what_was_shipped_decodes_to_the_same_people(settings, sender, receiver, time, kind):
    def shipped(sender, receiver, time, kind=0):
        delta = {"op": ["", "add", "remove"][kind], "source": sender, "target": receiver, "time": time}
        return json.dumps(delta) if kind else record(sender, receiver, time)

    first = read_feed([shipped(sender, receiver, time.isoformat() + "Z", kind)], **settings)
    assert len(first.records) + first.account.left_out.total() > 0
    again = [shipped(*each) for each in first.records]
    assert read_feed(again).records == read_feed(again, **settings).records == first.records


@pytest.mark.parametrize("text", ["", " ", "a\0b", "\ud800", "x" * 513, "1.20256E+10"])
def test_what_is_no_name(text):
    result = read_feed([record(text)])
    assert (result.records, len(result.rejections)) == ([], 1)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("timezone", "Paris"),
        ("timezone", "../etc"),
        ("region", "XX"),
        ("encoding", "rot13"),
        ("time_format", "dd/mm/yyyy"),
        ("time_format", "%Y%Y"),
        ("privacy_key", "hunter2"),
        ("format", "qmail"),
    ],
)
def test_bad_settings(key, value):
    message = refusal("parse", "-", f"--set=input.{key}={value}")
    assert f"bad setting input.{key}" in message
    assert "hunter2" not in message


def with_aliases(tmp_path, rows, **inputs):
    (tmp_path / "aliases.csv").write_text(rows)
    return mapping(aliases=tmp_path / "aliases.csv", **inputs)


@pytest.mark.parametrize("row", ["*@new.example,*@Old.example", "@new.example,@Old.example"])
def test_one_alias_maps_a_whole_domain(tmp_path, row):
    rows = f"{row}\nbo@new.example,robert@old.example\ncy@old.example,103\nsupplier,*@parts.example\n"
    names = with_aliases(tmp_path, rows, domains="example.org")
    expected = {
        "Ana <ANA@old.example>": "ana@new.example",
        "ana@new.example": "ana@new.example",
        "robert@old.example": "bo@new.example",
        "robert@new.example": "robert@new.example",
        "cy@old.example": "cy@new.example",
        "103": "cy@new.example",
        "anyone@parts.example": "supplier",
        "ana@sub.old.example": None,
        "old.example": "old.example",
    }
    assert {name: names(name) for name in expected} == expected
    assert all(names(person) == person for person in filter(None, expected.values()))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("*@new.example,ana@old.example\n", "aliases.csv:1: a domain can stand only for other domains"),
        ("*@b.example,*@a.example\n*@c.example,*@b.example\n", "aliases.csv:2: .* another person on line 1"),
    ],
)
def test_a_domains_row_that_is_unclear_is_refused(tmp_path, rows, words):
    with pytest.raises(UsageError, match=words):
        with_aliases(tmp_path, rows)
