"""A finding's evidence, and messages."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from coterie.errors import UsageError
from coterie.queries.findings import messages as query
from coterie.queries.findings.entries import Entry, entries, mentioned_communities
from coterie.queries.findings.evidence import Carrier, DayShare, SideShare, recount
from coterie.queries.findings.memory import day_length
from coterie.queries.stored.state_reader import NotFoundError, StoredState, read_time
from coterie.times import DISTANT_FUTURE, format_duration, format_time
from coterie.web.api.common import Paged, Tags, tags

_MOST_PEOPLE = 500


class EvidenceQuestion(Paged, frozen=True, kw_only=True):
    seq: Annotated[int, Meta(ge=0, le=DISTANT_FUTURE, description="An event. Default: the latest news.")] = 0


class MessagesQuestion(Paged, frozen=True, kw_only=True):
    seq: Annotated[int, Meta(ge=0, le=DISTANT_FUTURE, description="Only those behind this event.")] = 0
    name: Annotated[str, Meta(description="Only those that this person sent or received.")] = ""
    other: Annotated[str, Meta(description="Only those between `name` and this person.")] = ""
    start: Annotated[
        str, Meta(description="The first time. With no `seq` or `name`: a window before `end`.")
    ] = ""
    end: Annotated[str, Meta(description="The time before which they lie. Default: the latest step.")] = ""
    format: Annotated[Literal["json", "csv"], Meta(description="`csv` gives all of them, unpaged.")] = "json"


class FindingEvidence(Struct):
    """What an event rests on, counted from its messages in `[start, end)`.

    Where a `measure` names a share, `days` has it for each `day`, and `before` and `after` for each side of
    `since`. `items` is a page of the `total` pairs who wrote the messages, and `people` has those concerned.
    """

    entry: Entry
    start: str
    since: str | None
    end: str
    measure: str | None
    day: str
    days: list[DayShare]
    before: SideShare
    after: SideShare
    people: list[str]
    items: list[Carrier]
    total: int
    next: int | None
    notes: list[str]
    tags: Tags


class MessagePage(Struct):
    """`notes` say what is missing, as when retention has removed part."""

    items: list[query.Message]
    total: int
    next: int | None
    notes: list[str]


def evidence(state: StoredState, question: EvidenceQuestion) -> FindingEvidence:
    """An event's measured share by day, and the correspondents who carry it."""
    if not question.seq and not state.event_index.news:
        raise NotFoundError("the retained history has no news: give the seq of another event")
    seq = question.seq or state.event_index.news[-1].seq
    scope, found = query.behind(state, seq).scope, recount(state, seq)
    [entry] = entries(state, [state.event(seq)])
    return FindingEvidence(
        entry=entry,
        start=found.days[0].time if found.days else format_time(scope.start),
        since=None if scope.since is None else format_time(scope.since),
        end=format_time(scope.end),
        measure=scope.measure,
        day=format_duration(day_length(state)),
        days=found.days,
        before=found.before,
        after=found.after,
        people=(scope.people or [])[:_MOST_PEOPLE],
        items=list(question.page(found.carriers)),
        total=len(found.carriers),
        next=question.next(len(found.carriers)),
        notes=found.notes,
        tags=tags(state, mentioned_communities([entry.sentence])),
    )


def messages(state: StoredState, question: MessagesQuestion) -> MessagePage:
    """The messages behind an event, or of one or two people, or between two times, the earliest first."""
    asked = _asked(state, question)
    found = state.cached(("messages", asked), lambda: query.find_messages(state, asked))
    page = found.take(slice(question.offset, min(question.offset + question.limit, len(found.tie))))
    total = len(found.tie)
    return MessagePage(list(page.rows()), total, question.next(total), query.gaps(state, asked))


def messages_csv(state: StoredState, question: MessagesQuestion) -> str:
    return "".join(query.csv_lines(query.find_messages(state, _asked(state, question)).rows(), state.staff))


def _asked(state: StoredState, question: MessagesQuestion) -> query.Asked:
    people, others = (
        tuple(map(state.find_person, filter(None, [one]))) for one in (question.name, question.other)
    )
    start, end = read_time(question.start), read_time(question.end)
    if not (question.seq or people):
        last = state.step_at(None) if end is None else min(end, state.step_at(None))
        start = last - state.window if start is None else start
        # Everyone's messages of a year may not fit in the memory of a running job.
        if last - start > state.window:
            raise UsageError(
                "everyone's messages come a window at a time: give a seq, a name or a shorter span"
            )
    return query.Asked(question.seq or None, people, others, start, end)
