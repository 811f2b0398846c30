"""Matches of watched patterns."""

from coterie.events.base import Event


class PatternMatched(Event, kw_only=True, tag="pattern.matched"):
    """One wave of a watched tree. `times` has one time for each edge, in the order written."""

    pattern: str
    times: list[str]
