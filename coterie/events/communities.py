"""Changes in communities."""

from msgspec import field

from coterie.events.base import Event


class CommunityBorn(Event, kw_only=True, tag="community.born"):
    """A community appeared, or came back."""

    community: str
    members: list[str]
    core: list[str]
    """CommTracker's core people, by name."""
    leaders: list[str] = field(default_factory=list)
    """Up to three of the core, the most central first: a label for the community."""
    predecessors: list[str] = field(default_factory=list)
    """The last step's communities that it comes from. Empty for a true birth."""
    returned: bool = False
    """Whether the id has been alive before."""
    age: int = 1
    """Steps since the birth of its oldest ancestor, this step included."""


class CommunityChanged(Event, kw_only=True, tag="community.changed"):
    """People joined or left a community."""

    community: str
    joined: list[str]
    left: list[str]
    core: list[str] = field(default_factory=list)
    """The whole core as it now is."""
    leaders: list[str] = field(default_factory=list)
    age: int = 1
    stability: float = 1.0
    """The Jaccard index of its former members and the members of all its successors."""


class CommunityDied(Event, kw_only=True, tag="community.died"):
    """A community is gone."""

    community: str
    successors: list[str] = field(default_factory=list)
    """The communities that carry it on. Empty for a true death."""
    age: int = 1
    """Its age in its last step."""
    stability: float = 0.0


class CommunitySplit(Event, kw_only=True, tag="community.split"):
    """A community carries on as several. This explains other events and changes no membership."""

    community: str
    into: list[str]


class CommunityMerged(Event, kw_only=True, tag="community.merged"):
    """Several communities carry on as one. This explains other events and changes no membership."""

    community: str
    from_: list[str] = field(name="from")


class PersonMoved(Event, kw_only=True, tag="person.moved"):
    """A person's home community changed, and no split, merge, birth or death accounts for it."""

    person: str
    from_: str = field(name="from")
    to: str
