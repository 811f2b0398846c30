"""The answers that a report holds by the thousand, as rows of numbers. `static/sources/` unpacks them."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from coterie.algorithms.changes.contacts import CONTACT
from coterie.queries.findings.messages import behind
from coterie.queries.people import standings
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams import cell_pairs
from coterie.times import SECOND, parse_time
from coterie.web.api.messages import EvidenceQuestion, evidence
from coterie.web.api.teams import TrafficMatrix

_MOST_MESSAGES, _MOST_CARRIERS, _MOST_IN_CELL = 3000, 60, 8


def packed_standings(state: StoredState, people: Sequence[str], time: str) -> dict[str, Any]:
    """A row for each person: community, reason, role and messages, then three numbers for each contact.

    A text stands as its place in `texts`.
    """
    places: dict[str | None, int] = {None: 0}

    def place(text: str | None) -> int:
        return places.setdefault(text, len(places))

    rows = [
        [*map(place, (one.community, one.reason, one.role)), one.messages]
        + [
            cell
            for other in one.contacts
            for cell in (place(other.name), other.messages, place(other.community))
        ]
        for one in standings(state, people, parse_time(time))
    ]
    return {"texts": list(places), "rows": rows}


def packed_cells(state: StoredState, matrices: Sequence[TrafficMatrix]) -> list[dict[str, Any]]:
    """The busiest pairs of each cell that has any."""
    cells = []
    for matrix in matrices:
        for (i, a), (j, b) in combinations_with_replacement(enumerate(matrix.teams), 2):
            if messages := matrix.messages[i][j]:
                found = cell_pairs(state, parse_time(matrix.time), matrix.by, a, b)
                items = [(one.a, one.b, one.messages) for one in found.page(0, _MOST_IN_CELL)]
                cells.append(
                    {
                        "by": matrix.by,
                        "a": a,
                        "b": b,
                        "messages": messages,
                        "total": len(found.a),
                        "items": items,
                    }
                )
    return cells


def packed_finding(state: StoredState, seq: int) -> dict[str, Any]:
    """The evidence, and the messages nearest to `since`: each as its time, people, share, tie and kind."""
    found = behind(state, seq)
    turn = found.scope.end if found.scope.since is None else found.scope.since
    nearest = np.argsort(np.abs(found.records.batch.time - turn), kind="stable")[:_MOST_MESSAGES]
    kept = found.take(np.sort(nearest))
    rows = kept.records.batch.rows()
    names = {name: place for place, name in enumerate(sorted({name for row in rows for name in row[:2]}))}
    packed = [
        (_short(time / SECOND), names[sender], names[receiver], _short(share / CONTACT), tie, kind)
        for (sender, receiver, time, kind), share, tie in zip(
            rows, kept.records.share.tolist(), kept.tie.tolist(), strict=True
        )
    ]
    return {
        "evidence": evidence(state, EvidenceQuestion(seq=seq, limit=_MOST_CARRIERS)),
        "messages": {"names": list(names), "ties": found.scope.ties, "rows": packed, "total": len(found.tie)},
    }


def _short(number: float) -> float:
    return int(number) if number.is_integer() else number
