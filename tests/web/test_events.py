"""Sentences, JSON Schemas and the reference page, against the structs and real output."""

import json
import re
from pathlib import Path
from typing import get_args

import msgspec
import pytest
from jsonschema import Draft202012Validator

from coterie.connectors.kafka.write.chunking import Part, split
from coterie.events.codec import AnyEvent, decode_event, encode_event
from coterie.events.communities import CommunityChanged, CommunityMerged, CommunitySplit
from coterie.events.hidden import TripleSignificant
from coterie.events.rejection import Rejection
from coterie.events.schemas import SCHEMAS
from coterie.events.sentences import sentence
from coterie.formats import Account, encode_records, read_batches
from tests.web.states import churn, settings, stored_events

REFERENCE = (Path(__file__).parents[2] / "docs" / "events.md").read_text("utf-8")
EXAMPLES = [
    line for block in re.findall(r"```json\n(.*?)```", REFERENCE, re.S) for line in block.splitlines()
]


def validator(name):
    Draft202012Validator.check_schema(SCHEMAS[name]())
    return Draft202012Validator(SCHEMAS[name]())


def test_real_events_of_every_type_match_the_schema_and_have_a_sentence(story_state, eventful_state):
    samples = {
        event.type: encode_event(event)
        for state in (story_state, eventful_state)
        for event in stored_events(state)
    }
    assert len(samples) == len(get_args(AnyEvent))
    schema = validator("events")
    for body in samples.values():
        event = json.loads(body)
        schema.validate(event)
        for field in event.keys() - {"snapshot", "since", "evidence", "revised", "no_teams", "people"}:
            assert not schema.is_valid({key: event[key] for key in event if key != field}), field
        assert sentence(decode_event(body)).endswith(".")


def test_the_parts_of_a_large_event_match_their_own_schema():
    schema = validator("parts")
    assert SCHEMAS["parts"]()["required"] == ["type", *Part.__struct_encode_fields__]
    first, *rest = map(json.loads, split(json.dumps({"members": ["zoë"] * 500}).encode(), 7, 1000))
    assert rest
    assert all(map(schema.is_valid, [first, *rest]))
    assert not schema.is_valid(first | {"part": 0})


def test_written_records_match_the_schema():
    schema = validator("records")
    for record in encode_records(next(churn(seed=0))):
        schema.validate(json.loads(record))
    assert not schema.is_valid({"sender": "a", "time": 0})
    assert not schema.is_valid({"op": "toggle", "source": "a", "target": "b", "time": 0})


def test_the_references_records_are_read_and_a_bad_one_becomes_a_valid_dead_letter(tmp_path):
    records = [line for line in EXAMPLES if not {"seq", "cause"} & json.loads(line).keys()]
    for record in records:
        validator("records").validate(json.loads(record))
    (tmp_path / "log.jsonl").write_text("\n".join([*records, '{"sender": "a"}']))
    letters = []
    batches = list(read_batches([str(tmp_path / "log.jsonl")], settings(), Account(letters.append)))
    assert (sum(map(len, batches)), len(letters)) == (5, 1)
    validator("rejections").validate(msgspec.to_builtins(letters[0]))


def test_the_references_events_are_valid():
    events = [json.loads(line) for line in EXAMPLES if '"schema"' in line]
    assert events
    for event in events:
        validator("events").validate(event)


@pytest.mark.parametrize("kind", [*get_args(AnyEvent), Rejection])
def test_the_reference_lists_exactly_the_fields(kind):
    tag = kind.__struct_config__.tag
    heading = re.escape(f"`{tag}`" if tag else "Dead letters")
    section = re.search(rf"^#+ [^\n]*{heading}[^\n]*\n(.*?)(?=^#|\Z)", REFERENCE, re.S | re.M)[1]
    listed = {name for cell in re.findall(r"^\| (`.*?) \|", section, re.M) for name in cell.split("`")[1::2]}
    assert listed == set(kind.__struct_encode_fields__) - ({"schema", "seq", "time"} if tag else set())


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (CommunityChanged(community="c1", joined=[], left=list("abcd")), "a, b, c and d left c1."),
        (CommunityChanged(community="c1", joined=list("abcde"), left=[]), "a, b, c and 2 others joined c1."),
        (CommunitySplit(community="c1", into=["c1", "c2"]), "c1 split: c2 broke away."),
        (CommunitySplit(community="c1", into=["c2", "c3"]), "c1 split into c2 and c3."),
        (CommunityMerged(community="c1", from_=["c1", "c2"]), "c2 merged into c1."),
        (
            TripleSignificant(kind="chain", people=list("abc"), count=9, expected=0.02),
            "Messages from a to b are passed on to c: 9 times where chance gives under 0.1.",
        ),
    ],
)
def test_sentences(event, words):
    assert sentence(event) == words
