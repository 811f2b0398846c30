"""Settings of the log and the health check."""

from typing import Annotated, Literal

from pydantic import Field

from coterie.config.section import AnyCase, Duration, Section
from coterie.times import MINUTE, SECOND


class LogSettings(Section):
    format: Annotated[Literal["text", "json"], AnyCase] = "text"
    """How `run` and `ship --follow` write to standard error: plain lines, or one JSON object a line."""
    level: Annotated[Literal["info", "warning", "error"], AnyCase] = "info"
    """The least that is written."""


class HealthSettings(Section):
    stuck_after: Duration = Field(5 * MINUTE, ge=SECOND)
    """How long one step, checkpoint or write may take before `/healthz` fails."""
