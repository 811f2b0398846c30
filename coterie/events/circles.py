"""Circles: a few people from several communities who keep writing to just each other."""

from msgspec import Struct

from coterie.events.base import Event


class CircleEvidence(Struct):
    """The counts behind a circle, from its `since` on. A mail is one sender's messages of one instant."""

    mails: int
    """The mails among just its members."""
    writers: int
    """The members who wrote one."""
    days: int
    """The days that had one."""
    last: str
    """The time of the last one."""


class CircleEvent(Event, kw_only=True):
    circle: str
    members: list[str]
    communities: list[str]
    """Those that the members belonged to when it was found."""
    since: str
    """The time of the first mail that is counted."""
    evidence: CircleEvidence


class CircleFound(CircleEvent, kw_only=True, tag="circle.found"):
    """A few people from more than one community write again and again to just each other."""


class CircleEnded(CircleEvent, kw_only=True, tag="circle.ended"):
    """A circle has stopped writing. Its counts are those of its whole life."""
