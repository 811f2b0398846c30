"""Settings of durable state."""

from pathlib import Path

from pydantic import Field

from coterie.config.section import Duration, Section
from coterie.times import DAY, SECOND


class StateSettings(Section):
    dir: Path | None = None
    """Where state is kept. `run` and `serve` use `coterie-state` if this is not set."""
    retention: Duration = 400 * DAY
    """How long records and published events are kept, by their own times. At least a window is always kept.
    It does not shorten `communities.memory`."""
    changelog: bool = False
    """Have `run` keep the state in Kafka too, so that an empty folder is rebuilt and a standby can follow."""
    takeover_after: Duration = Field(15 * SECOND, ge=3 * SECOND)
    """With a changelog: how long the active job's heartbeat must be missing before another takes over."""

    @property
    def directory(self) -> Path:
        """`dir`, for the commands that cannot work without state."""
        return self.dir or Path("coterie-state")
