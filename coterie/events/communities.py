"""Changes in communities."""

from msgspec import UNSET, Struct, UnsetType, field

from coterie.events.base import Event


class Evidence(Struct, repr_omit_defaults=True):
    """The traffic that shows a change. A contact is a pair's mail on one day, and a mail to k people 1/k."""

    before: float
    """A share of contacts before `since`. For a split or a merge, those that cross between the parts; for a
    move, those with the new community, of those with either; for a birth, a death or a gap in the feed,
    those inside the communities, of everyone's; for a person, a tie or a community's traffic, its own, of
    everyone's. For the traffic of the whole log it is 1, and the rates show the change."""
    after: float
    """The same share from `since` on."""
    contacts: float
    """The contacts that `after` is a share of."""
    strength: float
    """The log-likelihood ratio of a change against none, in nats. It is counted in correspondents. For a
    tie or a lasting change in traffic it is counted in contacts, and divided by their dispersion."""
    correspondents: int | None = None
    """The independent correspondents who changed. For a move, the people of the new community whom the
    person has been in contact with from `since` on. For a merge or a birth, the pairs across the parts or
    inside the community who were first in contact then. For a split, a death or a gap, those who were in
    contact before and no longer are. For a person or a tie, likewise those gained or lost. For a community's
    traffic, the members whose own changed alike. Null for the whole log, and in events of release 0.2.0."""
    unchanged: int | None = None
    """Those who did not change: for a move, the people of the old community still in contact; for a
    community's traffic, its other members; otherwise, the pairs in contact both before `since` and after."""
    rate_before: float | UnsetType = UNSET
    """For a change in a person's activity, a tie or traffic: the contacts a calendar day before `since`. A
    person's count only on the days that they wrote or called."""
    rate_after: float | UnsetType = UNSET
    """The same rate from `since` on."""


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
    since: str | UnsetType = UNSET
    """When the change is estimated to have begun. Only `refined` gives it, with the evidence."""
    evidence: Evidence | UnsetType = UNSET
    revised: bool | UnsetType = UNSET
    """True if the estimate was made or corrected, and nothing shows that the organisation changed."""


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
    revised: bool | UnsetType = UNSET
    """True if the estimate was made or corrected, and nothing shows that the organisation changed."""


class CommunityDied(Event, kw_only=True, tag="community.died"):
    """A community is gone."""

    community: str
    successors: list[str] = field(default_factory=list)
    """The communities that carry it on. Empty for a true death."""
    age: int = 1
    """Its age in its last step."""
    stability: float = 0.0
    since: str | UnsetType = UNSET
    """When the change is estimated to have begun. Only `refined` gives it, with the evidence."""
    evidence: Evidence | UnsetType = UNSET
    revised: bool | UnsetType = UNSET
    """True if the estimate was made or corrected, and nothing shows that the organisation changed."""


class CommunitySplit(Event, kw_only=True, tag="community.split"):
    """A community carries on as several. This explains other events and changes no membership."""

    community: str
    into: list[str]
    since: str | UnsetType = UNSET
    """When the change is estimated to have begun. Only `refined` gives it, with the evidence."""
    evidence: Evidence | UnsetType = UNSET


class CommunityMerged(Event, kw_only=True, tag="community.merged"):
    """Several communities carry on as one. This explains other events and changes no membership."""

    community: str
    from_: list[str] = field(name="from")
    since: str | UnsetType = UNSET
    """When the change is estimated to have begun. Only `refined` gives it, with the evidence."""
    evidence: Evidence | UnsetType = UNSET


class PersonMoved(Event, kw_only=True, tag="person.moved"):
    """A person's home community changed, and no split, merge, birth or death accounts for it."""

    person: str
    from_: str = field(name="from")
    to: str
    since: str | UnsetType = UNSET
    """When the change is estimated to have begun. Only `refined` gives it, with the evidence."""
    evidence: Evidence | UnsetType = UNSET
