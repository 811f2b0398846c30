"""Searching the retained events, the newest first."""

from collections.abc import Iterator

from msgspec.structs import astuple

from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.events.codec import EVENT_TYPES, decode_event
from coterie.events.sentences import phrases
from coterie.queries.findings.entries import labels_in, words
from coterie.queries.naming.name_search import folded, has_words, words_of
from coterie.queries.stored.event_index import is_news
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DISTANT_FUTURE

_MOST_SEARCHED = 50_000


def search(
    state: StoredState, types: str, text: str, before: int, most: int, *, news: bool
) -> tuple[list[Event], int | None]:
    """Up to `most` events that hold each word of `text`, and the `before` to go on with if there are more."""
    wanted = words_of(text)
    found: list[Event] = []
    for searched, event in enumerate(newest(state, types, before)):
        if len(found) == most or searched == _MOST_SEARCHED:
            return found, event.seq + 1
        if (is_news(event) or not news) and (not wanted or has_words(searchable(state, event), wanted)):
            found.append(event)
    return found, None


def newest(state: StoredState, types: str, before: int = DISTANT_FUTURE) -> Iterator[Event]:
    found = state.history.scan_events(read_types(types), before, forward=False)
    return (decode_event(each.body) for each in found)


def searchable(state: StoredState, event: Event) -> str:
    """The sentence as it is printed, then everyone in the event, of whom it names only the first few."""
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
