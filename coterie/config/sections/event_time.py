"""Settings of event time in a live feed."""

from pydantic import Field

from coterie.config.section import Duration, Section
from coterie.times import HOUR, SECOND


class EventTimeSettings(Section):
    idle_after: Duration = Field(30 * SECOND, gt=0)
    """How long a partition that is read to its end may be silent before windows close without it."""
    max_ahead: Duration = HOUR
    """How far a record's time may lie ahead before it is set aside: ahead of its Kafka record's timestamp,
    or for a file, ahead of the clock."""
    close_by_clock: bool = False
    """When the whole feed is idle, close each window `window.lateness` after its end by the wall clock."""
