"""Settings of the log and the health check."""

from typing import Literal

from pydantic import Field, field_validator

from coterie.config.section import Duration, Section
from coterie.times import MINUTE, SECOND


class LogSettings(Section):
    format: Literal["text", "json"] = "text"
    """How `run` and `ship --follow` write to standard error: plain lines, or one JSON object a line."""
    level: Literal["info", "warning", "error"] = "info"
    """The least that is written."""

    @field_validator("format", "level", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> object:
        return name.lower() if isinstance(name, str) else name


class HealthSettings(Section):
    stuck_after: Duration = Field(5 * MINUTE, ge=SECOND)
    """How long one step, checkpoint or write may take before `/healthz` fails."""
