"""Changes in communities."""

from msgspec import field

from coterie.events.base import Event


class CommunityBorn(Event, kw_only=True, tag="community.born"):
    """A community appeared, or came back."""

    community: str
    members: list[str]
    core: list[str]


class CommunityChanged(Event, kw_only=True, tag="community.changed"):
    """People joined or left a community."""

    community: str
    joined: list[str]
    left: list[str]


class CommunityDied(Event, kw_only=True, tag="community.died"):
    """A community is gone."""

    community: str


class CommunitySplit(Event, kw_only=True, tag="community.split"):
    """A community carries on as several. This explains other events and changes no membership."""

    community: str
    into: list[str]


class CommunityMerged(Event, kw_only=True, tag="community.merged"):
    """Several communities carry on as one. This explains other events and changes no membership."""

    community: str
    from_: list[str] = field(name="from")


class PersonMoved(Event, kw_only=True, tag="person.moved"):
    """A person's home community changed."""

    person: str
    from_: str = field(name="from")
    to: str
