"""What to look for in a whole log. These belong to one search, not to a job's settings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from coterie.errors import UsageError

# `--help` reads the defaults here, and must not wait for NumPy.
if TYPE_CHECKING:
    from coterie.algorithms.trees.delay_scores import DelayScore

# Kernels count in 64 bits.
_LARGEST = 10**18


@dataclass(frozen=True, kw_only=True)
class SearchLimits:
    """The least count of waves, and the caps at which a search stops and says so."""

    min_count: int
    max_results: int = 100_000
    max_tries: int = 10_000_000

    def __post_init__(self) -> None:
        _check_number("min-count", self.min_count, 1)
        _check_number("max-results", self.max_results, 1)
        _check_number("max-tries", self.max_tries, 1)


@dataclass(frozen=True, kw_only=True)
class TripleSearch(SearchLimits):
    """Chains and siblings of `size` people. The caps hold only past three."""

    size: int = 3
    kind: Literal["chain", "sibling"] | None = None
    ordered: bool = False
    score: "DelayScore | None" = None
    crossing: bool = False
    min_score: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_number("size", self.size, 3)
        if self.kind not in (None, "chain", "sibling"):
            raise UsageError(f"unknown kind {self.kind!r}: use chain or sibling")
        if self.ordered and self.kind == "chain":
            raise UsageError("ordered is for siblings, but the kind is chain")
        if not self.min_score >= 0:
            raise UsageError("min-score must be 0 or more")
        if self.score is None and (self.crossing or self.min_score):
            raise UsageError("crossing and min-score need a score, such as linear-down")
        if self.score is not None and self.size != 3:
            raise UsageError("a score is for the two messages of a triple, so the size must be 3")


@dataclass(frozen=True, kw_only=True)
class TreeSearch(SearchLimits):
    """Trees of `min_size` to `max_size` people."""

    min_size: int = 3
    max_size: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_number("min-size", self.min_size, 2)
        _check_number("max-size", self.max_size, 2)
        if self.max_size < self.min_size:
            raise UsageError(f"max-size ({self.max_size}) is below min-size ({self.min_size}): set both")


def _check_number(name: str, number: int, least: int) -> None:
    if number < least:
        raise UsageError(f"{name} must be {least} or more, not {number}")
    if number > _LARGEST:
        raise UsageError(f"{name} must be at most {_LARGEST:,}")
