"""`coterie digest`, on the demo's story and on feeds with holes in them."""

import re

import pytest

from coterie.errors import UsageError
from coterie.queries.stored.gaps import gaps_in_feed
from coterie.queries.stored.state_reader import StateReader
from coterie.state.batch import Batch, tidy
from coterie.stream.replay import replay_into
from coterie.times import DAY
from tests.queries.company import HOLIDAY, MOVER, START, date, mail
from tests.web.conftest import story as story
from tests.web.conftest import story_state as story_state
from tests.web.states import CONTROLS, settings, stored_events
from tests.web.test_commands import coterie


@pytest.fixture
def digest(capsys):
    def run(state, since, *flags):
        coterie("digest", "--state", state, "--since", since, *flags)
        return capsys.readouterr()

    return run


def told(text, state):
    types = {event.seq: event.type for event in stored_events(state)}
    return [types[int(seq)] for seq in re.findall(r"^\d+\. .*\[seq (\d+)\]$", text, re.M)]


def test_the_most_important_come_first_and_the_text_stays_short(digest, story, story_state):
    types = told(digest(story_state, "2000-01-01").out, story_state)
    scripted = {f"community.{change.kind}" for change in story.script if not change.person}
    assert {*types} >= {*scripted, "group.found"}
    assert (types[0], types.count("pattern.matched")) == ("pattern.matched", 1)
    assert max(i for i, kind in enumerate(types) if kind.startswith("community")) < types.index(
        "person.moved"
    )
    short = digest(story_state, "2000-01-01", "--limit", 2).out
    assert told(short, story_state) == types[:2]
    assert f"And {len(types) - 2} lesser ones" in short


def test_only_what_came_since_the_date_is_told(digest, story_state):
    [split] = stored_events(story_state, "community.split")
    assert "community.split" in told(digest(story_state, split.time).out, story_state)
    assert "community.split" not in told(digest(story_state, f"{split.time[:10]}T00:00:01Z").out, story_state)


@pytest.mark.parametrize("pattern", [MOVER, "LAB7@*", "zoe lab-7", "research", "Trading"])
def test_watch_keeps_what_is_about_a_person_or_a_community(digest, company, pattern):
    flags = "--people", company.staff, "--watch", "nobody", "--watch", pattern
    out, err = digest(company.state, date(0), *flags)
    assert told(out, company.state) == ["tie.grew"] * (pattern == "research") + ["person.moved"]
    assert "Zoë Lab-7 moved from" in out
    assert err.strip() == "--watch nobody matches nobody and no community in the retained history."


def test_watch_leaves_out_the_rest_and_an_id_is_a_whole_word(digest, story_state):
    [split] = stored_events(story_state, "community.split")
    for name in (split.into[-1], "c1"):
        lines = re.findall(r"^\d+\. .*", digest(story_state, "2000-01-01", "--watch", name).out, re.M)
        assert all(f"({name})" in line or "Hidden group" in line for line in lines)
        assert name == "c1" or any("broke away" in line for line in lines)


@pytest.mark.parametrize("flags", [(date(100),), (date(30), "--watch", "trade3"), ("7d",)])
def test_when_nothing_happened_one_line_says_so(digest, company, flags):
    [line] = digest(company.state, *flags).out.splitlines()
    assert line.startswith("Nothing to report")
    assert f"No window has closed since {date(110)}" in line


def test_what_retention_removed_is_said(digest, story, tmp_path):
    replay_into(tmp_path, [story.messages], settings(**{"state.retention": "70d"}))
    out = digest(tmp_path, "2000-01-01").out
    assert "Retention has removed the events before" in out.splitlines()[0]
    assert "person.moved" in told(out, tmp_path)


def test_a_name_cannot_break_a_line_or_reach_the_terminal(digest, tmp_path):
    names = [CONTROLS if name == MOVER else name for name in mail().names]
    replay_into(
        tmp_path, [Batch(names, mail().sender, mail().receiver, mail().time, mail().kind)], settings()
    )
    out = digest(tmp_path, date(30)).out
    assert r"bell\x07\x1b[2J\n" in out
    assert out.replace("\n", "").isprintable()


@pytest.mark.parametrize(("first", "end"), [(30, 32), (31, 37), (29, 87)])
def test_a_gap_in_the_feed_is_told_whole_even_if_longer_than_the_window(digest, tmp_path, first, end):
    day = (mail().time - START) // DAY
    replay_into(tmp_path, [tidy(mail().take((day < first) | (day >= end)))], settings())
    with StateReader(tmp_path).reading() as stored:
        gaps = [((gap.start - START) // DAY, (gap.end - START) // DAY) for gap in gaps_in_feed(stored, START)]
    assert gaps == [(HOLIDAY, HOLIDAY + 1), (first, end)]
    out = digest(tmp_path, date(first + 1)).out
    assert re.findall(r"^- (.*?): no messages", out, re.M) == [f"From {date(first)} to {date(end - 1)}"]


@pytest.mark.parametrize(
    ("flags", "words"), [(("soon",), "neither a time nor"), (("7d", "--watch", " "), "needs a pattern")]
)
def test_wrong_use_is_told_why(digest, company, flags, words):
    with pytest.raises(UsageError, match=words):
        digest(company.state, *flags)
