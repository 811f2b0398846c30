"""The retained events: as they were published, and searched as sentences."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import astuple

from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.codec import EVENT_TYPES, AnyEvent, decode_event
from coterie.events.sentences import phrases
from coterie.queries.findings.entries import Entry, entries, labels_in, mentioned_communities, words
from coterie.queries.naming.name_search import folded, has_words, words_of
from coterie.queries.question import Limit, Question, Tags, tags
from coterie.queries.stored.event_index import is_news
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DISTANT_FUTURE

_MOST_SEARCHED, _MOST_BYTES = 50_000, 8_000_000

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


class EventPage(Struct):
    """`first` and `last` are the retained `seq`s. `next` is the `after` to go on with, or null at the end."""

    items: list[AnyEvent]
    first: int
    last: int
    next: int | None


class FeedPage(Struct):
    """A search for text stops after 50,000 events, so `next` may follow a short page."""

    items: list[Entry]
    next: int | None
    tags: Tags


def events(state: StoredState, question: EventsQuestion) -> EventPage:
    """The published events after a `seq`, in order."""
    items: list[AnyEvent] = []
    size = 0
    for *_, body in state.history.scan_events(read_types(question.type), question.after):
        if len(items) == question.limit or size > _MOST_BYTES:
            return EventPage(items, state.first_seq, state.seq, items[-1].seq)
        items.append(decode_event(body))
        size += len(body)
    return EventPage(items, state.first_seq, state.seq, None)


def feed(state: StoredState, question: FeedQuestion) -> FeedPage:
    """Events as plain sentences, the newest first."""
    wanted, before = words_of(question.text), None
    found: list[Event] = []
    for searched, event in enumerate(newest(state, question.type, question.before)):
        if len(found) == question.limit or searched == _MOST_SEARCHED:
            before = event.seq + 1
            break
        if (is_news(event) or not question.news) and (
            not wanted or has_words(searchable(state, event), wanted)
        ):
            found.append(event)
    items = entries(state, found)
    return FeedPage(items, before, tags(state, mentioned_communities(item.sentence for item in items)))


def newest(state: StoredState, types: str, before: int = DISTANT_FUTURE) -> Iterator[Event]:
    found = state.history.scan_events(read_types(types), before, forward=False)
    return (decode_event(each.body) for each in found)


def searchable(state: StoredState, event: Event) -> str:
    """The text that a search looks in: the sentence, and all the names that the sentence may cut short."""
    sentence = phrases(event)
    lists = (value if isinstance(value, list) else [value] for value in astuple(event))
    people = [name for names in lists for name in names if isinstance(name, str) and name != event.time]
    printed = words(state, sentence, labels_in(state, sentence))
    return folded("\n".join([printed, *people, *filter(None, map(state.staff.name, people))]))


def read_types(text: str) -> list[str]:
    """The types that a list of types and families stands for. An empty one stands for all."""
    asked = {part.strip() for part in text.split(",")} - {""}
    if unknown := asked - {*EVENT_TYPES, *(kind.partition(".")[0] for kind in EVENT_TYPES)}:
        raise UsageError(f"{min(unknown)!r} is no type of event: choose from {', '.join(EVENT_TYPES)}")
    return [kind for kind in EVENT_TYPES if not asked or {kind, kind.partition(".")[0]} & asked]
