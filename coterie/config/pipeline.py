"""Settings of the window, the graph and the output."""

from typing import Self

from pydantic import Field, model_validator

from coterie.config.section import Duration, Section
from coterie.times import DAY, HOUR, format_duration


class WindowSettings(Section):
    size: Duration = Field(28 * DAY, gt=0)
    """How much traffic each result rests on."""
    step: Duration = Field(DAY, gt=0)
    """How often a window closes. Ends are multiples of this since the Unix epoch."""
    lateness: Duration = HOUR
    """How long a live window waits after its end for records out of order."""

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
    """Add the whole state to each `window.closed`."""
