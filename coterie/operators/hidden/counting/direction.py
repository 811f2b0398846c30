"""Decides whether the input's direction means anything. Each busy sender's latest records cast a vote."""

import logging
from collections.abc import Sequence

import msgspec

from coterie.config.settings import Settings
from coterie.operators.hidden.counting.triples import TripleReport
from coterie.state.ledger import Ledger

log = logging.getLogger(__name__)

_LEAST_VOTES = 10
# Older votes are halved past this many, so that the verdict follows a change of source.
_MOST_VOTES = 2000


class _Poll(msgspec.Struct):
    undirected: int = 0
    votes: int = 0
    is_undirected: bool = False


class Direction:
    """Input is undirected from when half of the votes say so until under a quarter do."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._table = ledger.table("direction", _Poll)
        self._is_heeded = settings.triples.significance == "shift"
        self._is_declared = settings.triples.direction == "undirected"
        self._has_warned = False
        # Whether a quarter of the last step's votes said undirected. Such a step admits no triple by its
        # window, which covers the start of a log, when there are too few votes for a verdict.
        self.is_in_doubt = False

    def update(self, reports: Sequence[TripleReport]) -> bool:
        """Count a step's votes, and return whether the input is to be taken as undirected."""
        poll = self._table.get("poll", _Poll())
        undirected, votes = map(sum, zip(*(report.votes for report in reports), strict=True))
        self.is_in_doubt = self._is_heeded and 4 * undirected >= votes > 0
        if votes:
            poll.undirected, poll.votes = poll.undirected + undirected, poll.votes + votes
            while poll.votes > _MOST_VOTES:
                poll.undirected, poll.votes = poll.undirected // 2, poll.votes // 2
            parts = 4 if poll.is_undirected else 2
            poll.is_undirected = poll.votes >= _LEAST_VOTES and parts * poll.undirected >= poll.votes
            self._table["poll"] = poll
        if poll.is_undirected and not self._has_warned:
            self._has_warned = True
            log.warning(
                "The input looks undirected, as contacts from a sensor are, so %s."
                " Set triples.direction to undirected to confirm that, or to directed to overrule it.",
                "no relays are reported" if self._is_heeded else "its triples and hidden groups mean nothing",
            )
        return self._is_declared or (poll.is_undirected and self._is_heeded)
