"""A finding's evidence, counted again from its messages: by day, on each side of `since`, and by pair."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Bools
from coterie.algorithms.changes.contacts import CONTACT
from coterie.events.communities import Evidence
from coterie.queries.findings.contacts import contacts_by_day, pair_keys, whole_log_by_day
from coterie.queries.findings.memory import day_length
from coterie.queries.findings.messages import Asked, Messages, behind, find_event, gaps
from coterie.queries.findings.scopes import COUNTED
from coterie.queries.stored.state_reader import StoredState
from coterie.times import format_time

# The shares of a sentence and of the messages may differ by this part of the larger before a note says so.
_NEAR_ENOUGH = 0.1


class DayShare(Struct):
    """The contacts `counted` on the day that begins at `time`, and those that they are a share `of`."""

    time: str
    counted: float
    of: float


class SideShare(Struct):
    """The same for all the days on one side of `since`, with the `messages` and `pairs` that were counted."""

    counted: float
    of: float
    messages: int
    pairs: int


class Carrier(Struct):
    """Two people's messages `before` `since` and from then on. With no `since`, all are `after`."""

    a: str
    b: str
    tie: str | None
    before: int
    after: int


class Recount(NamedTuple):
    days: list[DayShare]
    before: SideShare
    after: SideShare
    carriers: list[Carrier]
    notes: list[str]


def recount(state: StoredState, seq: int) -> Recount:
    return state.cached(("recount", seq), lambda: _recount(state, seq))


def _recount(state: StoredState, seq: int) -> Recount:
    found, length = behind(state, seq), day_length(state)
    scope, batch = found.scope, found.records.batch
    is_counted, is_after = found.tie == COUNTED, batch.time >= (scope.since or scope.start)
    first = max(scope.start, state.times[0] - state.window) // length
    days = range(first, -(-scope.end // length) if scope.measure else first)
    counted = contacts_by_day(found.records.take(is_counted), days, length)
    of = whole_log_by_day(state, days) if scope.of_all else contacts_by_day(found.records, days, length)
    # The log's total passes over people who became regular only later.
    of = np.maximum(of, counted)

    def side(rows: Bools, chosen: Bools) -> SideShare:
        pairs = len(np.unique(pair_keys(found.records)[rows & is_counted]))
        contacts = (int(by_day[chosen].sum()) / CONTACT for by_day in (counted, of))
        return SideShare(next(contacts), next(contacts), int(np.count_nonzero(rows & is_counted)), pairs)

    later = np.array(days, np.int64) * length >= (scope.since or 0)
    before, after = side(~is_after, ~later), side(is_after, later)
    rows = zip(days, (counted / CONTACT).tolist(), (of / CONTACT).tolist(), strict=True)
    notes = gaps(state, Asked(seq))
    told = getattr(find_event(state, seq), "evidence", None)
    if scope.measure and state.explicit_edges().changes:
        notes.append(
            "The sentence also counts each explicit edge on every day that it stands. These shares do not."
        )
    if not notes and scope.measure and isinstance(told, Evidence) and not _agrees(told, before, after):
        notes.append(
            "These shares differ from the sentence's. They are counted among the published members,"
            " and the review tested a slightly different set of people or days."
        )
    by_day = [DayShare(format_time(day * length), hits, trials) for day, hits, trials in rows]
    return Recount(by_day, before, after, _carriers(found, is_after), notes)


def _agrees(told: Evidence, before: SideShare, after: SideShare) -> bool:
    room = _NEAR_ENOUGH * max(told.before, told.after)
    sides = (told.before, before), (told.after, after)
    return all(abs(share * side.of - side.counted) <= room * side.of for share, side in sides)


def _carriers(found: Messages, is_after: Bools) -> list[Carrier]:
    """The counted pairs first, and among them those with most messages on either side."""
    batch = found.records.batch
    _, first, pair = np.unique(pair_keys(found.records), return_index=True, return_inverse=True)
    before, after = (np.bincount(pair[rows], minlength=len(first)) for rows in (~is_after, is_after))
    tie = np.full(len(first), len(found.scope.ties), np.int8)
    np.minimum.at(tie, pair, found.tie)
    ends = (batch.take(first).sender.tolist(), batch.take(first).receiver.tolist())
    subject = found.scope.people[0] if found.scope.people and len(found.scope.people) == 1 else None
    carriers = []
    for a, b, place, was, now in zip(*ends, tie.tolist(), before.tolist(), after.tolist(), strict=True):
        one, other = sorted((batch.names[a], batch.names[b]), key=lambda name: (name != subject, name))
        carriers.append((place, Carrier(one, other, found.scope.ties[place] or None, was, now)))
    carriers.sort(key=lambda row: (row[0], -max(row[1].before, row[1].after), row[1].a, row[1].b))
    return [carrier for _, carrier in carriers]
