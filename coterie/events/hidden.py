"""Repeated patterns in timing."""

from typing import Literal

from msgspec import Struct, field

from coterie.events.base import Event


class HorizonCount(Struct):
    """A triple's matches or a group's waves from `start` until the event's time, and what chance gives."""

    start: str
    count: int
    expected: float


class TripleEvent(Event, kw_only=True):
    kind: Literal["chain", "sibling"]
    people: list[str]
    count: int
    expected: float
    # By the shift test, before the correction for the number of tests. Else, and on lapsing, None.
    p_value: float | None = None
    # `count` and `expected` are of the window, which begins here.
    window_start: str | None = None
    # The same over a longer span, if the triple is significant there.
    horizon: HorizonCount | None = None
    # The median seconds between two matched messages.
    delay: float | None = None


class TripleSignificant(TripleEvent, kw_only=True, tag="triple.significant"):
    """Three people's messages follow each other more often than chance explains."""


class TripleLapsed(TripleEvent, kw_only=True, tag="triple.lapsed"):
    """A triple is no longer significant."""


class GroupEvent(Event, kw_only=True):
    group: str
    members: list[str]
    # A tree, parents before children.
    edges: list[tuple[str, str]]
    waves: int
    expected: float
    # Each example wave has one time for each of `edges`, in their order.
    examples: list[list[str]]
    # The pairs of the group's significant triples that are not in the tree.
    links: list[tuple[str, str]] = field(default_factory=list)
    # That of its strongest triple.
    p_value: float | None = None
    # −log₁₀ p of its strongest chain.
    strength: float | None = None
    # `waves` and `expected` are of the window, which begins here.
    window_start: str | None = None
    # The same over a longer span, for a group too slow for one window. The next two and `examples` follow it.
    horizon: HorizonCount | None = None
    first_wave: str | None = None
    # The median seconds that a member takes to pass a wave on.
    delay: float | None = None
    # How many communities the members are in.
    communities: int | None = None


class GroupFound(GroupEvent, kw_only=True, tag="group.found"):
    """A group passes messages along in a repeated pattern. One that had ended comes back under its old id."""


class GroupChanged(GroupEvent, kw_only=True, tag="group.changed"):
    """A group's people, structure or evidence changed."""


class GroupEnded(GroupEvent, kw_only=True, tag="group.ended"):
    """A group's waves have stopped or are no longer significant. The fields are its last published ones."""
