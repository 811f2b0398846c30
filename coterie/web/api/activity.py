"""Traffic over time."""

from typing import Annotated

from msgspec import Meta, Struct

from coterie.errors import UsageError
from coterie.queries import activity as query
from coterie.queries.communities import members_near
from coterie.queries.stored.state_reader import StoredState, read_time
from coterie.times import format_duration, format_time
from coterie.web.api.common import At, Question


class ActivityQuestion(Question, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="A person. Default: everyone.")] = ""
    community: Annotated[str, Meta(description="The people who are in this community `at` that step.")] = ""
    at: At = ""


class Activity(Struct):
    """`sent` and `received` run beside `times`: the starts of the hours or days in which anyone wrote.

    A community's are those of its `people` at the step `time`, throughout.
    """

    time: str
    people: int | None
    bin: str
    times: list[str]
    sent: list[int]
    received: list[int]
    unusual: list[query.UnusualDay]


def activity(state: StoredState, question: ActivityQuestion) -> Activity:
    """A person's, a community's or everyone's messages, and the days that were unusual for their weekday."""
    if question.name and question.community:
        raise UsageError("give a name or a community, not both")
    step, people = state.step_at(read_time(question.at)), None
    if question.community:
        step, people = members_near(state, question.community, step)
    elif question.name:
        people = [state.find_person(question.name)]
    series = query.activity(state, people)
    return Activity(
        time=format_time(step),
        people=None if people is None else len(people),
        bin=format_duration(series.width),
        times=state.cached("bins", lambda: list(map(format_time, series.times))),
        sent=series.sent,
        received=series.received,
        unusual=series.unusual,
    )
