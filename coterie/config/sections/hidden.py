"""Settings of triples and hidden groups."""

from typing import Literal, Self

from pydantic import Field, model_validator

from coterie.config.section import Duration, Section
from coterie.times import DAY, HOUR, MINUTE, format_duration


class TripleSettings(Section):
    tau_min: Duration = MINUTE
    """The least time from receiving a message to passing it on."""
    tau_max: Duration = 4 * HOUR
    """The most time from receiving a message to passing it on."""
    delta: Duration = 10 * MINUTE
    """How far apart one sender's messages to two people may be and still count as siblings."""
    significance: Literal["shift", "fixed", "synthetic-max", "synthetic-mean"] = "shift"
    """`shift` tests each triple against its own lists shifted in time, and `fixed` takes all that reach
    `min_count`. The other two are the paper's: a count must pass the highest, or the mean plus two
    deviations, of the counts in synthetic traffic."""
    min_count: int = Field(4, ge=1, le=10**9)
    """The least count of a significant triple. With `significance = "fixed"` it is the paper's κ."""
    alpha: float = Field(0.05, gt=0, lt=1)
    """The shift test's error rate. Over `horizon`, it is the accepted share of false chains among those
    found. In one window, it is the accepted chance of finding any false chain. Siblings have the same."""
    horizon: Duration = 365 * DAY
    """How long the shift test's evidence for a triple adds up. It is cut to `state.retention`, and rounded
    down to a multiple of four weeks. Each window is judged alone if the horizon is no longer than the window,
    if the window is under a week, or with `groups.method = "intervals"`."""
    direction: Literal["auto", "directed", "undirected"] = "auto"
    """Whether the sender and the receiver differ in meaning. `undirected` input, such as face-to-face
    contacts, gives no triples and no hidden groups. `auto` notices such input and warns of it. Under the
    shift test it then treats it as `undirected`."""
    synthetic_sets: int = Field(20, ge=1, le=10_000)
    """How many sets of synthetic traffic the paper's null model draws for each window."""
    max_contacts: int = Field(500, ge=2, le=10**9)
    """Someone who writes to, or hears from, more people than this at least `min_count` times each in a
    window is taken for a machine, and is not tried as a chain's middle or a sibling's sender."""

    @property
    def synthetic(self) -> bool:
        """Whether the threshold comes from the paper's null model, which needs the whole window at once."""
        return self.significance.startswith("synthetic")

    @model_validator(mode="after")
    def _delays_are_in_order(self) -> Self:
        if self.tau_min > self.tau_max:
            least, most = format_duration(self.tau_min), format_duration(self.tau_max)
            raise ValueError(f"tau_min ({least}) is longer than tau_max ({most}), so no chain could match")
        return self


class GroupSettings(Section):
    method: Literal["events", "intervals"] = "events"
    """`events` joins people whose messages belong to the same waves. `intervals` is the paper's way: LA and
    IS² over triples that were active at the same time."""
    overlap: float = Field(0.75, gt=0, le=1)
    """With `method = "intervals"`, the share of time that two triples must have in common to be linked."""
    examples: int = Field(5, ge=1, le=100)
    """How many of its latest waves a group's event spells out."""
