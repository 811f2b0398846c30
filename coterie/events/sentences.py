"""Each event as a plain sentence.

>>> from coterie.events.communities import CommunityChanged
>>> sentence(CommunityChanged(community="c3", joined=["ana", "bo"], left=["cy"]))
'ana and bo joined c3, and cy left.'
"""

from collections.abc import Callable, Sequence
from typing import Literal

from msgspec import Struct

from coterie.events.base import Event
from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    PersonMoved,
)
from coterie.events.hidden import GroupChanged, GroupEnded, GroupEvent, GroupFound, TripleEvent, TripleLapsed
from coterie.events.patterns import PatternMatched
from coterie.events.window import WindowClosed

Kind = Literal["person", "community", "group"]
_MOST_NAMED = 3


class Mention(Struct, frozen=True):
    """A person, community or group that a sentence names."""

    kind: Kind
    id: str


Phrases = list[str | Mention]


def sentence(event: Event, call: Callable[[Mention], str] = lambda mention: mention.id) -> str:
    """The event in words. `call` says what to call each thing. Names are not escaped."""
    return "".join(part if isinstance(part, str) else call(part) for part in phrases(event))


def phrases(event: Event) -> Phrases:
    """The sentence in pieces, so that a page can link what it mentions."""
    match event:
        case CommunityBorn():
            verb = "came back" if event.returned else "formed"
            size = counted(len(event.members), "person", "people")
            origin = [" out of ", *_listed("community", event.predecessors)] if event.predecessors else []
            return [Mention("community", event.community), f" {verb}", *origin, f" with {size}."]
        case CommunityChanged():
            return _changed(event)
        case CommunityDied():
            heirs = (
                [", and lives on in ", *_listed("community", event.successors)] if event.successors else []
            )
            return [Mention("community", event.community), " ended", *heirs, "."]
        case CommunitySplit():
            return _split(event)
        case CommunityMerged():
            return _merged(event)
        case PersonMoved():
            old, new = Mention("community", event.from_), Mention("community", event.to)
            return [Mention("person", event.person), " moved from ", old, " to ", new, "."]
        case TripleEvent():
            return _triple(event)
        case GroupEvent():
            return _group(event)
        case PatternMatched():
            return [f"The watched pattern {event.pattern} occurred, starting at {min(event.times)}."]
        case WindowClosed():
            return [
                f"The window closed with {counted(event.messages, 'message')} among "
                f"{counted(event.people, 'person', 'people')}, "
                f"{counted(event.communities, 'community', 'communities')} and "
                f"{counted(event.groups, 'hidden group')}."
            ]
    raise TypeError(f"no sentence for {event.type}")


def counted(number: int, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "wave"), counted(1200, "person", "people")
    ('1 wave', '1,200 people')
    """
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _changed(event: CommunityChanged) -> Phrases:
    community = Mention("community", event.community)
    joined, left = _listed("person", event.joined), _listed("person", event.left)
    if joined and left:
        return [*joined, " joined ", community, ", and ", *left, " left."]
    if joined or left:
        return [*(joined or left), " joined " if joined else " left ", community, "."]
    return [community, " kept its members."]


def _split(event: CommunitySplit) -> Phrases:
    whole = Mention("community", event.community)
    others = _listed("community", [part for part in event.into if part != event.community])
    if event.community in event.into:
        return [whole, " split: ", *others, " broke away."]
    return [whole, " split into ", *others, "."]


def _merged(event: CommunityMerged) -> Phrases:
    others = _listed("community", [part for part in event.from_ if part != event.community])
    return [*others, " merged into ", Mention("community", event.community), "."]


def _triple(event: TripleEvent) -> Phrases:
    a, b, c = (Mention("person", name) for name in event.people)
    shape: Phrases = (
        ["Messages from ", a, " to ", b, " are passed on to ", c]
        if event.kind == "chain"
        else ["Messages from ", a, " go to ", b, " and ", c, " together"]
    )
    verdict = " no more than chance explains" if isinstance(event, TripleLapsed) else ""
    return [*shape, f"{verdict}: {_evidence(event.count, 'time', event.expected)}."]


def _group(event: GroupEvent) -> Phrases:
    group = Mention("group", event.group)
    size = counted(len(event.members), "person", "people")
    evidence = _evidence(event.waves, "wave", event.expected)
    if isinstance(event, GroupEnded):
        return ["Hidden group ", group, f" of {size} no longer stands out from chance."]
    if isinstance(event, GroupChanged):
        return ["Hidden group ", group, f" now has {size} and {evidence}."]
    assert isinstance(event, GroupFound)
    root = Mention("person", event.edges[0][0])
    return ["Hidden group ", group, f" found: {size} pass on messages from ", root, f", in {evidence}."]


def _evidence(seen: int, noun: str, expected: float) -> str:
    chance = "under 0.1" if expected < 0.1 else f"{expected:,.1f}"
    return f"{counted(seen, noun)} where chance gives {chance}"


def _listed(kind: Kind, ids: Sequence[str]) -> Phrases:
    """`a, b and c`, or the first few and how many others."""
    items: Phrases = [Mention(kind, name) for name in ids[: _MOST_NAMED + 1]]
    if len(ids) > len(items):
        items[_MOST_NAMED:] = [f"{len(ids) - _MOST_NAMED:,} others"]
    parts: Phrases = []
    for place, item in enumerate(items):
        parts += [" and " if place == len(items) - 1 else ", ", item] if place else [item]
    return parts
