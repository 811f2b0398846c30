"""Settings of the window, the graph and the output."""

from contextlib import suppress
from typing import Any, Self

from pydantic import Field, TypeAdapter, model_validator

from coterie.config.section import Duration, Section
from coterie.times import DAY, HOUR, format_duration, parse_duration

_ROUND = "1s 5s 10s 30s 1m 2m 5m 10m 15m 30m 1h 2h 4h 6h 12h 1d 2d 3d 7d 14d 28d"
ROUND_DURATIONS = tuple(map(parse_duration, _ROUND.split()))


def step_for(size: int) -> int:
    """The longest round step of which a window holds twelve."""
    return max((step for step in ROUND_DURATIONS if 12 * step <= size), default=min(size, ROUND_DURATIONS[0]))


class WindowSettings(Section):
    size: Duration = Field(28 * DAY, gt=0)
    """How far back each step's graph and counts reach. `communities.memory` and `triples.horizon` let the
    evidence for changes and for hidden groups reach further."""
    step: Duration = Field(DAY, gt=0)
    """How often a window closes. Ends are multiples of this since the Unix epoch. If only `size` is
    given and it is under a day, the step is a round length of about a twelfth of it."""
    lateness: Duration = HOUR
    """How long a live window waits after its end for records out of order."""

    @model_validator(mode="before")
    @classmethod
    def _step_follows_size(cls, given: Any) -> Any:
        if isinstance(given, dict) and "size" in given and "step" not in given:
            # A wrong size is reported by its own field.
            with suppress(ValueError):
                if 0 < (size := TypeAdapter(Duration).validate_python(given["size"])) < DAY:
                    return {**given, "step": format_duration(step_for(size))}
        return given

    @model_validator(mode="after")
    def _step_fits(self) -> Self:
        if self.step > self.size:
            step, size = format_duration(self.step), format_duration(self.size)
            raise ValueError(
                f"the step ({step}) is longer than the size ({size}), so records would be missed"
            )
        return self


class GraphSettings(Section):
    min_messages: int = Field(1, ge=1, le=10**9)
    """Messages between two people in the window, either way, that make an edge."""


class OutputSettings(Section):
    snapshots: bool = False
    """Add the members of every community, hidden group and SCAN cluster to each `window.closed`."""
