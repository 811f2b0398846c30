"""Access to the cells of a known product's row by their roles."""

from collections.abc import Sequence

from coterie.formats.containers.delimited import time_cell
from coterie.formats.detect.layout import Layout
from coterie.formats.detect.vocabulary import pick


class VendorRow:
    """Roles are those of `vocabulary`. One that the table lacks reads as empty."""

    def __init__(self, cells: Sequence[str], layout: Layout) -> None:
        self.cells = cells
        self.layout = layout

    def __contains__(self, role: str) -> bool:
        return role in self.layout.columns

    def __getitem__(self, role: str) -> str:
        cell = pick(self.layout.columns, self.cells, role)
        # A column of numbers with gaps comes back from pandas as 101.0. Only Asterisk's ids have a point.
        rewritten = cell.endswith(".0") and cell[:-2].isdigit() and role not in ("call", "linked")
        return cell[:-2] if rewritten else cell

    def is_nonzero(self, *roles: str, default: bool = True) -> bool:
        """Whether the first of these roles that the table has is neither empty nor 0."""
        return next((self[role] not in ("", "0") for role in roles if role in self), default)

    @property
    def time(self) -> str:
        """The day and the clock together."""
        return time_cell(self.cells, self.layout)
