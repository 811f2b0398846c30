"""The account of a reading: how many rows were read, and what became of them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from coterie.events.rejection import Rejection
from coterie.events.sentences import counted


@dataclass
class Account:
    """Each row that was read either made records, or is counted in `left_out` under one reason."""

    on_rejection: Callable[[Rejection], None] | None = None
    # Called with the bytes read so far, and the files' total size if it is known.
    on_progress: Callable[[int, int | None], None] | None = None
    rows: int = 0
    records: int = 0
    rejected: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    # Which columns were taken, in a line for each table.
    readings: list[str] = field(default_factory=list)
    # Guesses and warnings about the files, for the user to check.
    notes: list[str] = field(default_factory=list)

    def reject(self, rejection: Rejection) -> None:
        self.rejected += 1
        self.left_out[rejection.cause] += 1
        if self.on_rejection:
            self.on_rejection(rejection)

    def lines(self) -> list[str]:
        """The account in words."""
        total = f"Read {counted(self.rows, 'row')}, made {counted(self.records, 'record')}"
        left_out = f"left out {counted(self.left_out.total(), 'row')}"
        reasons = f": {list_reasons(self.left_out)}" if self.left_out else ""
        return [*self.readings, *self.notes, f"{total}, {left_out}{reasons}."]


def list_reasons(left_out: Counter[str]) -> str:
    ranked = sorted(left_out.items(), key=lambda item: (-item[1], item[0]))
    return ", ".join(f"{count:,} {reason}" for reason, count in ranked)
