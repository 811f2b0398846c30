"""Sentences about people who went quiet or became active, and about ties and traffic."""

from msgspec import UNSET

from coterie.events.communities import Evidence
from coterie.events.sentences.communities import grounds_phrases
from coterie.events.sentences.parts import Mention, Phrases, counted, date_in_words, listed
from coterie.events.traffic import ActivityEvent, PersonQuiet, TieEvent, TieGrew, TrafficEvent, TrafficRose

_WHILE_PRESENT = " Only the days on which they wrote or called count."


def activity_phrases(event: ActivityEvent) -> Phrases:
    """
    >>> evidence = Evidence(0.02, 0, 900, 9.5, correspondents=9, unchanged=0, rate_before=3, rate_after=0)
    >>> activity_phrases(PersonQuiet(person="ana", since="2025-06-03T00:00:00Z", evidence=evidence))[2][:59]
    ' Since 3 June, they have had no contacts, down from 3 a day'
    """
    is_quiet, changed = isinstance(event, PersonQuiet), event.evidence.correspondents or 0
    everyone = counted(changed + (event.evidence.unchanged or 0), "correspondent")
    fate = "dropped out" if is_quiet else "is new" if changed == 1 else "are new"
    return [
        Mention("person", event.person),
        " went quiet." if is_quiet else " became active.",
        f"{_rates(event, 'they have')}, and {changed or 'none'} of their {everyone} {fate}.",
        _WHILE_PRESENT,
    ]


def tie_phrases(event: TieEvent) -> Phrases:
    has_grown, evidence = isinstance(event, TieGrew), event.evidence
    pairs = (
        f"{counted(evidence.correspondents or 0, 'pair')} {'newly' if has_grown else 'no longer'} in contact"
    )
    return [
        "The tie between ",
        *listed("community", event.communities),
        " grew." if has_grown else " faded.",
        f"{_rates(event, 'it has')}, with {pairs}.",
    ]


def traffic_phrases(event: TrafficEvent) -> Phrases:
    has_risen, evidence = isinstance(event, TrafficRose), event.evidence
    who, verb = listed("community", event.communities), "rose" if has_risen else "fell"
    if event.people:
        change = f"{event.people:,} people {'became active' if has_risen else 'went quiet'} together."
        return [f"Traffic {verb}: {change}{_rates(event, 'they have')}.{_WHILE_PRESENT}"]
    if who and not has_risen and evidence.rate_before is UNSET:
        grounds = grounds_phrases(event, "of the log's contacts are inside them")
        return [*who, " fell silent together, which may be a gap in the feed.", *grounds]
    if not who:
        return [f"The traffic of the whole log {verb}.{_rates(event, 'it has')}."]
    changed = evidence.correspondents or 0
    people = f"{changed:,} of its {counted(changed + (evidence.unchanged or 0), 'person', 'people')}"
    return ["The traffic of ", *who, f" {verb}.{_rates(event, 'it has')}, and it {verb} for {people}."]


def _rates(event: ActivityEvent | TieEvent | TrafficEvent, subject: str) -> str:
    """The start of the sentence that gives the contacts a day."""
    evidence: Evidence = event.evidence
    before, after = evidence.rate_before or 0, evidence.rate_after or 0
    now = f"{_number(after)} {'contact' if after == 1 else 'contacts'} a day" if after else "no contacts"
    then = "none" if not before else _number(before) if after else f"{_number(before)} a day"
    direction = "up from" if after > before else "down from" if after < before else "against"
    return f" Since {date_in_words(event.since)}, {subject} had {now}, {direction} {then}"


def _number(rate: float) -> str:
    """
    >>> [_number(rate) for rate in (0.04, 0.5, 3.26, 9.99, 1234.5)]
    ['0.04', '0.5', '3.3', '10', '1,234']
    """
    return f"{rate:.2g}" if rate < 10 else f"{rate:,.0f}"
