"""Settings of triples and hidden groups."""

from coterie.config.section import Duration, Section
from coterie.times import HOUR, MINUTE


class TripleSettings(Section):
    tau_min: Duration = MINUTE
    tau_max: Duration = 4 * HOUR
    delta: Duration = 10 * MINUTE


class GroupSettings(Section):
    examples: int = 5
