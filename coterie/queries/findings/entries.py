"""Events as sentences."""

from collections.abc import Iterable

from msgspec import Struct

from coterie.events.base import Event
from coterie.events.hidden import GroupEvent
from coterie.events.sentences import Mention, Phrases, phrases
from coterie.events.sentences.parts import Kind
from coterie.queries.groups import GroupRow, group_rows
from coterie.queries.naming.labels import call, lasting_label
from coterie.queries.stored.event_index import is_explained, is_news, is_revised
from coterie.queries.stored.state_reader import StoredState


class Entry(Struct):
    """An event as a sentence, in pieces of text and mentions. `subject` is whom or what it is about.

    `labels` has the words for its communities. `explained` marks a birth or death that is only part of a
    split or merge, and `revised` a correction of the estimate. Neither is `news`. The sentence tells a
    hidden group as it was then, and `group` tells it as a whole.
    """

    seq: int
    time: str
    type: str
    sentence: Phrases
    explained: bool
    revised: bool
    news: bool
    labels: dict[str, str]
    subject: Mention | None
    group: GroupRow | None


def entries(state: StoredState, events: Iterable[Event]) -> list[Entry]:
    events, known = list(events), state.event_index.groups
    names = sorted({event.group for event in events if isinstance(event, GroupEvent)} & known.keys())
    groups = dict(zip(names, group_rows(state, [known[name] for name in names]), strict=True))
    return [
        Entry(
            seq=event.seq,
            time=event.time,
            type=event.type,
            sentence=sentence,
            explained=is_explained(event),
            revised=is_revised(event),
            news=is_news(event),
            labels=labels_in(state, sentence),
            subject=_subject(event),
            group=groups.get(event.group) if isinstance(event, GroupEvent) else None,
        )
        for event, sentence in zip(events, map(phrases, events), strict=True)
    ]


def labels_in(state: StoredState, sentence: Phrases) -> dict[str, str]:
    return {name: lasting_label(state, name) for name in mentioned_communities([sentence])}


def mentioned_communities(sentences: Iterable[Phrases]) -> list[str]:
    parts = (part for sentence in sentences for part in sentence)
    return [part.id for part in parts if isinstance(part, Mention) and part.kind == "community"]


def words(state: StoredState, sentence: Phrases, labels: dict[str, str]) -> str:
    """A sentence as plain text, with the staff list's names."""

    def say(part: Mention) -> str:
        if part.kind == "community":
            return f"{labels[part.id]} ({part.id})"
        return call(state, part.id) if part.kind == "person" else part.id

    return "".join(part if isinstance(part, str) else say(part) for part in sentence)


def _subject(event: Event) -> Mention | None:
    kinds: tuple[Kind, ...] = ("person", "group", "circle", "community")
    return next((Mention(kind, getattr(event, kind)) for kind in kinds if hasattr(event, kind)), None)
