"""A finding's evidence, counted again from its messages: by day, on each side of `since`, and by pair."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.events.communities import Evidence
from coterie.queries.archive import Archive
from coterie.queries.findings.memory import day_length
from coterie.queries.findings.messages import Asked, Messages, behind, find_event, gaps
from coterie.queries.findings.scopes import COUNTED
from coterie.queries.records import Records
from coterie.state.batch import MESSAGE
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


def recount(archive: Archive, seq: int) -> Recount:
    return archive.cached(("recount", seq), lambda: _recount(archive, seq))


def _recount(archive: Archive, seq: int) -> Recount:
    found, length = behind(archive, seq), day_length(archive)
    scope, batch = found.scope, found.records.batch
    is_counted, is_after = found.tie == COUNTED, batch.time >= (scope.since or scope.start)
    first = max(scope.start, archive.times[0] - archive.window) // length
    days = np.arange(first, -(-scope.end // length)) if scope.measure else np.zeros(0, np.int64)
    counted = _contacts_by_day(found.records.take(is_counted), days, length)
    of = _whole_log(archive, days, length) if scope.of_all else _contacts_by_day(found.records, days, length)

    def side(rows: Bools, chosen: Bools) -> SideShare:
        pairs = len(np.unique(_pair_keys(found.records)[rows & is_counted]))
        contacts = (int(by_day[chosen].sum()) / CONTACT for by_day in (counted, of))
        return SideShare(next(contacts), next(contacts), int(np.count_nonzero(rows & is_counted)), pairs)

    later = days * length >= (scope.since or 0)
    before, after = side(~is_after, ~later), side(is_after, later)
    rows = zip(days.tolist(), (counted / CONTACT).tolist(), (of / CONTACT).tolist(), strict=True)
    notes = gaps(archive, Asked(seq))
    told = getattr(find_event(archive, seq), "evidence", None)
    if not notes and scope.measure and isinstance(told, Evidence) and not _agrees(told, before, after):
        notes.append(
            "These shares differ from the sentence's. They are counted among the published members,"
            " while the review also counts people and edges that are outside the window."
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
    _, first, pair = np.unique(_pair_keys(found.records), return_index=True, return_inverse=True)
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


def _pair_keys(records: Records) -> Int64s:
    a, b = records.batch.sender, records.batch.receiver
    keys: Int64s = np.minimum(a, b).astype(np.int64) * len(records.batch.names) + np.maximum(a, b)
    return keys


def _contacts_by_day(records: Records, days: Int64s, length: int) -> Int64s:
    """In shares. A pair has one contact a day at most."""
    if not len(days):
        return np.zeros(0, np.int64)
    day = records.batch.time // length - days[0]
    mail = (records.batch.kind == MESSAGE) & (day >= 0)
    keys, entry = np.unique((_pair_keys(records) * len(days) + day)[mail], return_inverse=True)
    contacts = np.minimum(np.bincount(entry, records.share[mail], len(keys)), CONTACT)
    return np.bincount(keys % len(days), contacts, len(days)).astype(np.int64)


def _whole_log(archive: Archive, days: Int64s, length: int) -> Int64s:
    totals = []
    for day in days.tolist():
        start, end = day * length, (day + 1) * length
        if (total := archive.of_days.get(start)) is None:
            total = int(_contacts_by_day(archive.records(start, end), np.array([day]), length)[0])
            if end <= archive.times[-1]:
                archive.of_days[start] = total
        totals.append(total)
    return np.array(totals, np.int64)
