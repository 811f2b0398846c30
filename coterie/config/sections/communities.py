"""Settings of community detection."""

from typing import Literal

from pydantic import Field, field_validator

from coterie.config.section import Section


class CommunitySettings(Section):
    method: Literal["refined", "dscan", "gad"] = "refined"
    """`refined` keeps each community until the traffic shows that it changed, `dscan` gives SCAN's clusters
    as they are, and `gad` is a genetic search for small networks."""
    false_reports: float = Field(100, gt=0, le=10_000)
    """The false reports of a change that `refined` may make in a year, for each 1,000 people. A lower
    rate asks for more evidence, so changes are reported later. It may change under a stored state."""
    memory: int = Field(84, ge=14, le=1100)
    """The days of contacts that `refined` tests against and stores, or three windows if that is more."""
    person_events: bool = True
    """Whether to publish the events about single people: `person.quiet`, `person.active` and `person.moved`.
    Communities still list their members."""
    epsilon: float | Literal["auto", "average"] = "auto"
    """The similarity that SCAN asks of an edge, above 0 and at most 1. `auto` chooses it by modularity,
    and `average` averages over 0.4 to 0.8."""
    mu: int = Field(3, ge=2, le=1_000_000)
    """Similar neighbours that make a SCAN core, itself included. Also the fewest people in a community
    of `refined` or `gad`."""
    patience: int = Field(10, ge=1, le=1_000_000)
    """Generations without gain after which `gad` stops."""

    @field_validator("epsilon", mode="before")
    @classmethod
    def _read_epsilon(cls, value: object) -> object:
        if value in ("auto", "average"):
            return value
        try:
            if 0 < (number := float(str(value))) <= 1:
                return number
        except ValueError:
            pass
        raise ValueError("must be auto, average, or a number above 0 and at most 1")
