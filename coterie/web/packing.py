"""The answers that a report holds by the thousand, as rows of numbers. `static/sources/` unpacks them."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from msgspec.structs import astuple

from coterie.algorithms.changes.contacts import CONTACT
from coterie.queries.findings.evidence import EvidenceQuestion, evidence
from coterie.queries.findings.messages import behind
from coterie.queries.people import standings
from coterie.queries.stored.state_reader import StoredState
from coterie.queries.teams.traffic import MOST_NAMED, PairsQuestion, TrafficMatrix, pairs
from coterie.times import SECOND, parse_time

_MOST_MESSAGES, _MOST_CARRIERS, _MOST_IN_CELL = 3000, 60, 8


def packed_standings(state: StoredState, people: Sequence[str], time: str) -> dict[str, Any]:
    """A row for each person: community, reason, role and messages, then their contacts and their shares.

    A text stands as its index in `texts`, and each contact or share as a list of its fields.
    """
    places: dict[str | None, int] = {None: 0}

    def place(text: str | None) -> int:
        return places.setdefault(text, len(places))

    rows = [
        [
            *map(place, (one.community, one.reason, one.role)),
            one.messages,
            [(place(other.name), other.messages, place(other.community)) for other in one.contacts],
            [(place(part.community), part.contacts, part.share) for part in one.shares[:MOST_NAMED]],
        ]
        for one in standings(state, people, parse_time(time))
    ]
    return {"texts": list(places), "rows": rows}


def packed_cells(state: StoredState, matrices: Sequence[TrafficMatrix]) -> list[dict[str, Any]]:
    """The busiest pairs of each cell that has any."""
    cells = []
    for matrix in matrices:
        for (i, a), (j, b) in combinations_with_replacement(enumerate(matrix.teams), 2):
            if matrix.messages[i][j]:
                found = pairs(
                    state, PairsQuestion(at=matrix.time, by=matrix.by, a=a, b=b, limit=_MOST_IN_CELL)
                )
                cell = {"by": matrix.by, "a": a, "b": b, "messages": found.messages, "total": found.total}
                cells.append(cell | {"items": list(map(astuple, found.items))})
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
