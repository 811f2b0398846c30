"""Settings of colouring and lineage."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from coterie.config.section import CommaSeparated, Section

# Costs are counted in thousandths, so that their sums are exact.
COST_UNIT = 1000


class ColoringSettings(Section):
    method: Literal["exact", "matching", "greedy", "greedy-jacd", "backward", "least-delay", "best"] = (
        "backward"
    )
    """How communities are coloured when it is in doubt which one keeps an id."""
    steps: int = Field(14, ge=2, le=1000)
    """How many steps are remembered, the present one included. A community that returns inside them
    gets its id back."""
    costs: Annotated[tuple[float, ...], CommaSeparated] = (3, 1, 1, 2)
    """α, β₁, β₂, γ: what a person pays to change home, to miss their home's group, to be in another
    group, and for each home after the first. Under `dscan` and `gad`, a move takes more than
    (α + γ) / (β₁ + β₂) steps."""

    @field_validator("costs")
    @classmethod
    def _four_costs(cls, costs: tuple[float, ...]) -> tuple[float, ...]:
        if len(costs) != 4:
            raise ValueError("give four costs, as in 1,1,1,1")
        if not all(0 <= cost <= 10_000 and round(cost, 3) == cost for cost in costs):
            raise ValueError("each cost is from 0 to 10000, with three decimals at most")
        return costs

    @property
    def whole_costs(self) -> list[int]:
        return [round(cost * COST_UNIT) for cost in self.costs]


class LineageSettings(Section):
    rule: Literal["members", "cores"] = "members"
    """What makes one community another's successor. `cores` is CommTracker's rule, under which one core
    person who changes team is a split and a merge; `members` also asks for `lineage.share`."""
    share: float = Field(0.5, gt=0, le=1)
    """Under the rule `members`: the least share of the smaller of two communities that must pass from one
    to the other, for the second to succeed the first."""
    distance: Literal["moves", "jaccard"] = "moves"
    """How each window's rate of change is measured. `moves` counts the people to add or remove, for each
    member, and can exceed 1. `jaccard` is the mean Jaccard distance, from 0 to 1."""
