"""Settings of durable state."""

from pathlib import Path

from coterie.config.section import Duration, Section
from coterie.times import DAY


class StateSettings(Section):
    dir: Path | None = None
    """Where state is kept. `run` and `serve` use `coterie-state` if this is not set."""
    retention: Duration = 400 * DAY
    """How much event time of published events and past traffic is kept, and never less than a window."""

    @property
    def directory(self) -> Path:
        """`dir`, for the commands that cannot work without state."""
        return self.dir or Path("coterie-state")
