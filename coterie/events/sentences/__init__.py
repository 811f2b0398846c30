"""Each event as a plain sentence.

>>> from coterie.events.communities import CommunityChanged
>>> sentence(CommunityChanged(community="c3", joined=["ana", "bo"], left=["cy"]))
'ana and bo joined c3, and cy left.'
"""

from collections.abc import Callable

from coterie.events.base import Event
from coterie.events.circles import CircleEvent
from coterie.events.communities import (
    CommunityBorn,
    CommunityChanged,
    CommunityDied,
    CommunityMerged,
    CommunitySplit,
    PersonMoved,
)
from coterie.events.hidden import GroupEvent, TripleEvent
from coterie.events.patterns import PatternMatched
from coterie.events.sentences.circles import circle_phrases
from coterie.events.sentences.communities import NO_TEAMS, life_phrases, regrouping_phrases
from coterie.events.sentences.hidden import group_phrases, triple_phrases
from coterie.events.sentences.parts import Mention, Phrases, counted
from coterie.events.sentences.traffic import activity_phrases, tie_phrases, traffic_phrases
from coterie.events.traffic import ActivityEvent, TieEvent, TrafficEvent
from coterie.events.window import WindowClosed

__all__ = ["NO_TEAMS", "Mention", "Phrases", "counted", "phrases", "sentence"]


def sentence(event: Event, call: Callable[[Mention], str] = lambda mention: mention.id) -> str:
    """The event in words. `call` says what to call each thing. Names are not escaped."""
    return "".join(part if isinstance(part, str) else call(part) for part in phrases(event))


def phrases(event: Event) -> Phrases:
    """The sentence in pieces, so that a page can link what it mentions."""
    match event:
        case CommunityBorn() | CommunityChanged() | CommunityDied():
            return life_phrases(event)
        case CommunitySplit() | CommunityMerged() | PersonMoved():
            return regrouping_phrases(event)
        case ActivityEvent():
            return activity_phrases(event)
        case TieEvent():
            return tie_phrases(event)
        case TrafficEvent():
            return traffic_phrases(event)
        case CircleEvent():
            return circle_phrases(event)
        case TripleEvent():
            return triple_phrases(event)
        case GroupEvent():
            return group_phrases(event)
        case PatternMatched():
            return [f"The watched pattern {event.pattern} occurred, starting at {min(event.times)}."]
        case WindowClosed():
            return [
                f"The window closed with {counted(event.messages, 'message')} among "
                f"{counted(event.people, 'person', 'people')}, "
                f"{counted(event.communities, 'community', 'communities')} and "
                f"{counted(event.groups, 'hidden group')}." + (f" {NO_TEAMS}" if event.no_teams else "")
            ]
    raise TypeError(f"no sentence for {event.type}")
