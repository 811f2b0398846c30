"""A finding's evidence, counted again from its messages: by day, on each side of `since`, and by pair."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, structs

from coterie.algorithms.arrays import Bools, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.events.communities import Evidence
from coterie.queries.findings.contacts import contacts_by_day, pair_keys, whole_log_by_day
from coterie.queries.findings.entries import Entry, entries, mentioned_communities
from coterie.queries.findings.messages import Asked, FoundMessages, behind, find_event, gaps
from coterie.queries.findings.scopes import COUNTED
from coterie.queries.question import Paged, Tags, tags
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.times import DAY, DISTANT_FUTURE, format_duration, format_time

# A note warns the reader if a recounted figure is off by more than this share of the event's larger one.
_NEAR_ENOUGH = 0.1
_MOST_PEOPLE = 500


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


class EvidenceQuestion(Paged, frozen=True, kw_only=True):
    seq: Annotated[int, Meta(ge=0, le=DISTANT_FUTURE, description="An event. Default: the latest news.")] = 0


class FindingEvidence(Struct):
    """What an event rests on, counted from its messages in `[start, end)`.

    Where a `measure` names a share, `days` has it for each `day`, and `before` and `after` for each side of
    `since`. If it `is_rate`, their `of` counts days instead of contacts. `items` is a page of the `total`
    pairs who wrote the messages, and `people` has those concerned.
    """

    entry: Entry
    start: str
    since: str | None
    end: str
    measure: str | None
    is_rate: bool
    day: str
    days: list[DayShare]
    before: SideShare
    after: SideShare
    people: list[str]
    items: list[Carrier]
    total: int
    next: int | None
    notes: list[str]
    tags: Tags


def evidence(state: StoredState, question: EvidenceQuestion) -> FindingEvidence:
    """An event's measured share or rate by day, and the correspondents who carry it."""
    if not question.seq and not state.event_index.news:
        raise NotFoundError("the retained history has no news: give the seq of another event")
    seq = question.seq or state.event_index.news[-1].seq
    found, pairs = state.cached(("recount", seq), lambda: _recount(state, seq))
    names, ties = (messages := behind(state, seq)).records.batch.names, messages.scope.ties
    items = [
        Carrier(names[a], names[b], ties[tie] or None, *counts)
        for a, b, tie, *counts in pairs[question.rows].tolist()
    ]
    return structs.replace(found, items=items, next=question.next(len(pairs)))


def _recount(state: StoredState, seq: int) -> tuple[FindingEvidence, Int64s]:
    """The answer without its page of pairs, and all the pairs as `_carriers` gives them."""
    found, length, event = behind(state, seq), state.day, find_event(state, seq)
    scope, batch = found.scope, found.records.batch
    is_counted, is_after = found.tie == COUNTED, batch.time >= (scope.since or scope.start)
    # Days before the first record are not days without contacts.
    first = max(scope.start, state.removed_before() or state.times[0] - state.step) // length
    days = range(first, -(-scope.end // length) if scope.measure else first)
    counted = contacts_by_day(found.records.take(is_counted), days, length)
    if scope.per == "day":
        of = np.full(len(days), CONTACT)
    elif scope.per == "log":
        # The log's total leaves out that day's one-offs. `counted` may have some, and must not exceed it.
        of = np.maximum(whole_log_by_day(state, days), counted)
    else:
        of = contacts_by_day(found.records, days, length)

    def side(rows: Bools, chosen: Bools) -> SideShare:
        pairs = len(np.unique(pair_keys(found.records)[rows & is_counted]))
        contacts = (int(by_day[chosen].sum()) / CONTACT for by_day in (counted, of))
        return SideShare(next(contacts), next(contacts), int(np.count_nonzero(rows & is_counted)), pairs)

    later = np.array(days, np.int64) * length >= (scope.since or 0)
    before, after = side(~is_after, ~later), side(is_after, later)
    rows = zip(days, (counted / CONTACT).tolist(), (of / CONTACT).tolist(), strict=True)
    notes = gaps(state, Asked(seq))
    told = getattr(event, "evidence", None)
    if scope.measure and state.explicit_edges().changes:
        notes.append(
            "The sentence also counts each explicit edge on every day that it stands. These figures do not."
        )
    if people := getattr(event, "people", None) if scope.measure else None:
        notes.append(f"The sentence counts the contacts of the {people:,} people. These are everyone's.")
    if not notes and scope.measure and isinstance(told, Evidence):
        rates = ((rate or 0) * length / DAY for rate in (told.rate_before, told.rate_after))
        if not _agrees(list(rates) if scope.per == "day" else [told.before, told.after], [before, after]):
            notes.append(
                "These figures differ from the sentence's, whose test covered other people or days. It leaves"
                " out one-off correspondents, and may begin at a change that had no event of its own."
            )
    [entry], pairs = entries(state, [event]), _carriers(found, is_after)
    answer = FindingEvidence(
        entry=entry,
        start=format_time(days[0] * length if days else scope.start),
        since=None if scope.since is None else format_time(scope.since),
        end=format_time(scope.end),
        measure=scope.measure,
        is_rate=scope.per == "day",
        day=format_duration(length),
        days=[DayShare(format_time(day * length), hits, trials) for day, hits, trials in rows],
        before=before,
        after=after,
        people=(scope.people or [])[:_MOST_PEOPLE],
        items=[],
        total=len(pairs),
        next=None,
        notes=notes,
        tags=tags(state, mentioned_communities([entry.sentence])),
    )
    return answer, pairs


def _agrees(told: list[float], sides: list[SideShare]) -> bool:
    room = _NEAR_ENOUGH * max(told)
    return all(
        abs(figure * side.of - side.counted) <= room * side.of
        for figure, side in zip(told, sides, strict=True)
    )


def _carriers(found: FoundMessages, is_after: Bools) -> Int64s:
    """A row of numbers for each `Carrier`: the counted pairs first, and among them the busiest."""
    batch = found.records.batch
    _, first, pair = np.unique(pair_keys(found.records), return_index=True, return_inverse=True)
    before, after = (np.bincount(pair[rows], minlength=len(first)) for rows in (~is_after, is_after))
    tie = np.full(len(first), len(found.scope.ties), np.int8)
    np.minimum.at(tie, pair, found.tie)
    # A finding about one person names them first in each pair.
    order = sorted(
        range(len(batch.names)), key=lambda i: ([batch.names[i]] != found.scope.people, batch.names[i])
    )
    a, b = np.sort(np.argsort(order)[np.stack((batch.sender[first], batch.receiver[first]))], axis=0)
    table = np.column_stack((np.take(order, a), np.take(order, b), tie, before, after)).astype(np.int64)
    return table[np.lexsort((b, a, -np.maximum(before, after), tie))]
