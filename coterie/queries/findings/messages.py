"""The messages behind an event, or those of some people between two times."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from coterie.algorithms.arrays import Bools, Int8s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.queries.diff import check_order
from coterie.queries.export.text import spreadsheet_text
from coterie.queries.findings.scopes import LEFT_OUT, Scope, scope_of
from coterie.queries.naming.staff import StaffList
from coterie.queries.stored.records import Records
from coterie.queries.stored.state_reader import NotFoundError, StoredState
from coterie.state.batch import ADD, REMOVE
from coterie.times import DISTANT_FUTURE, DISTANT_PAST, format_time

CSV_COLUMNS = ("time", "sender", "receiver", "share", "tie", "op", "sender_name", "receiver_name")
_OPS: dict[int, Literal["add", "remove"]] = {ADD: "add", REMOVE: "remove"}


class Asked(NamedTuple):
    """The messages behind the event `seq`, or any, in `[start, end)` and between `people` and `others`."""

    seq: int | None = None
    people: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    start: int | None = None
    end: int | None = None


class Message(Struct, omit_defaults=True):
    """`share` is its part of a contact: 1/k of a mail to k people, in 64ths.

    `tie` says how the event counts it. An edge delta has an `op`.
    """

    time: str
    sender: str
    receiver: str
    share: float
    tie: str | None = None
    op: Literal["add", "remove"] | None = None


class Messages(NamedTuple):
    """In order of time and then of names. `tie` has each one's place in the scope's `ties`."""

    scope: Scope
    records: Records
    tie: Int8s

    def take(self, rows: slice | Bools | Int64s) -> "Messages":
        return Messages(self.scope, self.records.take(rows), self.tie[rows])

    def rows(self) -> Iterator[Message]:
        columns = self.records.batch.rows(), self.records.share.tolist(), self.tie.tolist()
        for (sender, receiver, time, kind), share, tie in zip(*columns, strict=True):
            words = self.scope.ties[tie] or None
            yield Message(format_time(time), sender, receiver, share / CONTACT, words, _OPS.get(kind))


def find_event(state: StoredState, seq: int) -> Event:
    if not 1 <= seq <= state.seq:
        raise NotFoundError(f"there is no event {seq}: the last is {state.seq}")
    if seq < state.first_seq:
        raise NotFoundError(f"retention has removed event {seq}: the first retained is {state.first_seq}")
    return state.event(seq)


def find_messages(state: StoredState, asked: Asked) -> Messages:
    """People must be spelled as the state spells them."""
    check_order(asked.start, asked.end)
    state.step_at(None)
    if asked.others and not asked.people:
        raise UsageError("give a person as well as the one whom they wrote with")
    start = DISTANT_PAST if asked.start is None else asked.start
    end = DISTANT_FUTURE if asked.end is None else asked.end
    if asked.seq is None:
        scope = Scope(
            start, min(end, state.times[-1]), list(asked.people) or None, list(asked.others) or None
        )
        return _read(state, scope)
    found = behind(state, asked.seq)
    batch = found.records.batch
    near, far = (
        np.fromiter((not chosen or name in chosen for name in batch.names), np.bool_, len(batch.names))
        for chosen in (asked.people, asked.others)
    )
    kept = (near[batch.sender] & far[batch.receiver]) | (near[batch.receiver] & far[batch.sender])
    return found.take(kept & (start <= batch.time) & (batch.time < end))


def in_parts(state: StoredState, asked: Asked) -> Iterator[Messages]:
    """The same messages, but a whole log's a step at a time, since they may not fit in memory."""
    if asked.seq is not None or asked.people or asked.others:
        yield find_messages(state, asked)
        return
    check_order(asked.start, asked.end)
    state.step_at(None)
    start = DISTANT_PAST if asked.start is None else asked.start
    end = DISTANT_FUTURE if asked.end is None else asked.end
    for step in state.steps_of(start, end):
        yield _read(state, Scope(max(start, step - state.step), min(end, step), None, None))


def behind(state: StoredState, seq: int) -> Messages:
    return state.cached(("behind", seq), lambda: _read(state, scope_of(state, find_event(state, seq))))


def gaps(state: StoredState, asked: Asked) -> list[str]:
    """What a reader must know is missing from the answer."""
    start, end = DISTANT_PAST if asked.start is None else asked.start, DISTANT_PAST
    if asked.seq is not None:
        scope = behind(state, asked.seq).scope
        start, end = max(start, scope.start), scope.end
    notes = []
    if (removed := state.removed_before()) is not None and start < removed:
        notes.append(
            f"Retention has removed the messages before {format_time(removed)}, so some may be missing."
        )
    if end > state.times[-1]:
        notes.append(f"The messages from {format_time(state.times[-1])} on come when their step has closed.")
    return notes


def csv_lines(messages: Iterable[Message], staff: StaffList) -> Iterator[str]:
    """A table in which no name can run as a formula. It names people only as far as a file may."""
    staff, text = staff.for_files(), io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    yield ",".join(CSV_COLUMNS) + "\r\n"
    for one in messages:
        cells = one.time, one.sender, one.receiver, one.share, one.tie, one.op
        named = (*cells, staff.name(one.sender), staff.name(one.receiver))
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in named)
        yield text.getvalue()
        text.seek(0)
        text.truncate()


def _read(state: StoredState, scope: Scope) -> Messages:
    records = state.records(scope.start, scope.end, scope.people, scope.others)
    batch = records.batch
    # People's numbers depend on what was read before, and the order of an answer must not.
    rank = np.argsort(sorted(range(len(batch.names)), key=batch.names.__getitem__))
    order = np.lexsort((rank[batch.receiver], rank[batch.sender], batch.kind, batch.time))
    tie = scope.sort(batch)
    return Messages(scope, records, tie).take(order[tie[order] != LEFT_OUT])
