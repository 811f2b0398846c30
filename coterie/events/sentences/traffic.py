"""Sentences about people who went quiet or became active, and about ties and traffic."""

from coterie.events.sentences.communities import grounds_phrases
from coterie.events.sentences.parts import Mention, Phrases, listed
from coterie.events.traffic import ActivityEvent, PersonQuiet, TieEvent, TieGrew, TrafficEvent, TrafficRose


def activity_phrases(event: ActivityEvent) -> Phrases:
    verb = " went quiet." if isinstance(event, PersonQuiet) else " became active."
    return [
        Mention("person", event.person),
        verb,
        *grounds_phrases(event, "of the log's contacts are theirs"),
    ]


def tie_phrases(event: TieEvent) -> Phrases:
    verb = " grew." if isinstance(event, TieGrew) else " faded."
    grounds = grounds_phrases(event, "of their contacts are with each other")
    return ["The tie between ", *listed("community", event.communities), verb, *grounds]


def traffic_phrases(event: TrafficEvent) -> Phrases:
    who = listed("community", event.communities) or ["the whole log"]
    grounds = grounds_phrases(event, "of the log's contacts are inside them")
    if isinstance(event, TrafficRose):
        return ["The traffic of ", *who, " rose.", *grounds]
    return [*who, " fell silent together, which may be a gap in the feed.", *grounds]
