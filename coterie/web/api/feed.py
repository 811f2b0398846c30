"""Events as they were published, and as sentences."""

from typing import Annotated

from msgspec import Meta, Struct

from coterie.events.codec import AnyEvent, decode_event
from coterie.queries.findings.entries import Entry, entries, mentioned_communities
from coterie.queries.findings.feed import read_types, search
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DISTANT_FUTURE
from coterie.web.api.common import Limit, Question, Tags, tags

_MOST_BYTES = 8_000_000

Types = Annotated[
    str, Meta(description="Types, or their families such as `group`, between commas. Default: all.")
]


class EventsQuestion(Question, frozen=True, kw_only=True):
    after: Annotated[
        int, Meta(ge=0, le=DISTANT_FUTURE, description="The last `seq` that the caller has.")
    ] = 0
    type: Types = ""
    limit: Limit = 100


class FeedQuestion(Question, frozen=True, kw_only=True):
    before: Annotated[int, Meta(ge=0, le=DISTANT_FUTURE, description="The last answer's `next`.")] = (
        DISTANT_FUTURE
    )
    type: Types = ""
    text: Annotated[
        str, Meta(description="Words of the sentence or of names in the event, in any order.")
    ] = ""
    news: Annotated[bool, Meta(description="Leave out routine changes of membership, and revisions.")] = False
    limit: Limit = 100


class Events(Struct):
    """`first` and `last` are the retained `seq`s. `next` is the `after` to go on with, or null at the end."""

    items: list[AnyEvent]
    first: int
    last: int
    next: int | None


class Feed(Struct):
    """A search for text stops after 50,000 events, so `next` may follow a short page."""

    items: list[Entry]
    next: int | None
    tags: Tags


def events(state: StoredState, question: EventsQuestion) -> Events:
    """The published events after a `seq`, in order."""
    items: list[AnyEvent] = []
    size = 0
    for *_, body in state.history.scan_events(read_types(question.type), question.after):
        if len(items) == question.limit or size > _MOST_BYTES:
            return Events(items, state.first_seq, state.seq, items[-1].seq)
        items.append(decode_event(body))
        size += len(body)
    return Events(items, state.first_seq, state.seq, None)


def feed(state: StoredState, question: FeedQuestion) -> Feed:
    """Events as plain sentences, the newest first."""
    found, before = search(
        state, question.type, question.text, question.before, question.limit, news=question.news
    )
    items = entries(state, found)
    return Feed(items, before, tags(state, mentioned_communities(item.sentence for item in items)))
