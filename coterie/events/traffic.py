"""Changes in how much people write and call: one person, a pair of communities, or a whole log."""

from msgspec import UNSET, UnsetType

from coterie.events.base import Event
from coterie.events.communities import Evidence


class ActivityEvent(Event, kw_only=True):
    person: str
    community: str | None = None
    """The community that the person belongs to, if any."""
    since: str
    evidence: Evidence


class PersonQuiet(ActivityEvent, kw_only=True, tag="person.quiet"):
    """Someone with regular correspondents stopped, or nearly, for longer than is usual for them here."""


class PersonActive(ActivityEvent, kw_only=True, tag="person.active"):
    """Someone gained regular correspondents, for the first time or after being quiet."""


class TieEvent(Event, kw_only=True):
    communities: list[str]
    """The two ids, sorted."""
    since: str
    evidence: Evidence


class TieGrew(TieEvent, kw_only=True, tag="tie.grew"):
    """Two communities have more contacts with each other than their traffic with everyone explains."""


class TieFaded(TieEvent, kw_only=True, tag="tie.faded"):
    """Two communities have fewer contacts with each other than their traffic with everyone explains."""


class TrafficEvent(Event, kw_only=True):
    communities: list[str]
    """Those whose traffic changed. Empty for the whole log."""
    since: str
    evidence: Evidence
    people: int | UnsetType = UNSET
    """If many people went quiet or became active together, how many. The evidence is then of their contacts,
    and they have no events of their own."""


class TrafficFell(TrafficEvent, kw_only=True, tag="traffic.fell"):
    """The traffic of some communities, or of the whole log, fell and stayed low.

    Communities that fall silent together, as when a source stops feeding the job, keep their ids and members
    until their traffic is back, or the contact memory has run out.
    """


class TrafficRose(TrafficEvent, kw_only=True, tag="traffic.rose"):
    """The traffic of some communities, or of the whole log, rose and stayed high."""
