"""The messages behind an event, or those of some people between two times."""

from collections.abc import Iterable, Iterator
from typing import Annotated, BinaryIO, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct, structs

from coterie.algorithms.arrays import Bools, Int8s, Int64s
from coterie.algorithms.changes.contacts import CONTACT
from coterie.errors import UsageError
from coterie.events.base import Event
from coterie.queries.diff import check_order
from coterie.queries.export.writers import write_csv
from coterie.queries.findings.scopes import LEFT_OUT, MessageScope, scope_of
from coterie.queries.naming.staff import StaffList
from coterie.queries.question import Page, Paged
from coterie.queries.stored.records import Records
from coterie.queries.stored.state_reader import NotFoundError, StoredState, read_time
from coterie.state.batch import ADD, REMOVE
from coterie.times import DISTANT_FUTURE, DISTANT_PAST, format_time

_OPS: dict[int, Literal["add", "remove"]] = {ADD: "add", REMOVE: "remove"}


class Asked(NamedTuple):
    """The messages behind the event `seq`, or any, in `[start, end)` and between `people` and `others`."""

    seq: int | None = None
    people: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    start: int | None = None
    end: int | None = None


class MessageRow(Struct, omit_defaults=True):
    """`share` is its part of a contact: 1/k of a mail to k people, in 64ths.

    `tie` says how the event counts it. An edge delta has an `op`.
    """

    time: str
    sender: str
    receiver: str
    share: float
    tie: str | None = None
    op: Literal["add", "remove"] | None = None


class FoundMessages(NamedTuple):
    """In order of time and then of names. `tie` has each one's place in the scope's `ties`."""

    scope: MessageScope
    records: Records
    tie: Int8s

    def take(self, rows: slice | Bools | Int64s) -> "FoundMessages":
        return FoundMessages(self.scope, self.records.take(rows), self.tie[rows])

    def rows(self) -> Iterator[MessageRow]:
        columns = self.records.batch.rows(), self.records.share.tolist(), self.tie.tolist()
        for (sender, receiver, time, kind), share, tie in zip(*columns, strict=True):
            words = self.scope.ties[tie] or None
            yield MessageRow(format_time(time), sender, receiver, share / CONTACT, words, _OPS.get(kind))


class MessagesQuestion(Paged, frozen=True, kw_only=True):
    seq: Annotated[int, Meta(ge=0, le=DISTANT_FUTURE, description="Only those behind this event.")] = 0
    name: Annotated[str, Meta(description="Only those that this person sent or received.")] = ""
    other: Annotated[str, Meta(description="Only those between `name` and this person.")] = ""
    start: Annotated[
        str, Meta(description="The first time. With no `seq` or `name`: a window before `end`.")
    ] = ""
    end: Annotated[str, Meta(description="The time before which they lie. Default: the latest step.")] = ""
    format: Annotated[Literal["json", "csv"], Meta(description="`csv` gives all of them, unpaged.")] = "json"


class MessagePage(Page[MessageRow]):
    """`notes` say what is missing, as when retention has removed part."""

    notes: list[str]


def messages(state: StoredState, question: MessagesQuestion) -> MessagePage:
    """The messages behind an event, or of one or two people, or between two times, the earliest first."""
    asked = _asked(state, question)
    found = state.cached(("messages", asked), lambda: find_messages(state, asked))
    page, total = found.take(question.rows), len(found.tie)
    return MessagePage(list(page.rows()), total, question.next(total), gaps(state, asked))


def messages_csv(state: StoredState, question: MessagesQuestion, file: BinaryIO) -> None:
    write_messages(find_messages(state, _asked(state, question)).rows(), state.staff, file)


def _asked(state: StoredState, question: MessagesQuestion) -> Asked:
    people, others = (
        tuple(map(state.find_person, filter(None, [one]))) for one in (question.name, question.other)
    )
    start, end = read_time(question.start), read_time(question.end)
    if not (question.seq or people):
        last = state.step_at(None) if end is None else min(end, state.step_at(None))
        start = last - state.window if start is None else start
        # Everyone's messages of a year may not fit in the memory of a running job.
        if last - start > state.window:
            raise UsageError(
                "everyone's messages come a window at a time: give a seq, a name or a shorter span"
            )
    return Asked(question.seq or None, people, others, start, end)


def find_event(state: StoredState, seq: int) -> Event:
    if not 1 <= seq <= state.seq:
        raise NotFoundError(f"there is no event {seq}: the last is {state.seq}")
    if seq < state.first_seq:
        raise NotFoundError(f"retention has removed event {seq}: the first retained is {state.first_seq}")
    return state.event(seq)


def find_messages(state: StoredState, asked: Asked) -> FoundMessages:
    """People must be spelled as the state spells them."""
    start, end = _span(state, asked)
    if asked.others and not asked.people:
        raise UsageError("give a person as well as the one whom they wrote with")
    if asked.seq is None:
        scope = MessageScope(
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


def in_parts(state: StoredState, asked: Asked) -> Iterator[FoundMessages]:
    """The same messages, but a whole log's a step at a time, since they may not fit in memory."""
    if asked.seq is not None or asked.people or asked.others:
        yield find_messages(state, asked)
        return
    start, end = _span(state, asked)
    for step in state.steps_of(start, end):
        yield _read(state, MessageScope(max(start, step - state.step), min(end, step), None, None))


def behind(state: StoredState, seq: int) -> FoundMessages:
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


def write_messages(messages: Iterable[MessageRow], staff: StaffList, file: BinaryIO) -> None:
    """As CSV in which no name can run as a formula. Under a privacy key it has no names of the staff list."""
    name = staff.for_files().name
    rows = ((*structs.astuple(one), name(one.sender), name(one.receiver)) for one in messages)
    write_csv("time sender receiver share:float tie op sender_name receiver_name", rows, file)


def _span(state: StoredState, asked: Asked) -> tuple[int, int]:
    """The span asked for. Raises if it runs backwards, or if no window has closed."""
    check_order(asked.start, asked.end)
    state.step_at(None)
    return (
        DISTANT_PAST if asked.start is None else asked.start,
        DISTANT_FUTURE if asked.end is None else asked.end,
    )


def _read(state: StoredState, scope: MessageScope) -> FoundMessages:
    records = state.records(scope.start, scope.end, scope.people, scope.others)
    batch = records.batch
    # People's numbers depend on what was read before, and the order of an answer must not.
    rank = np.argsort(sorted(range(len(batch.names)), key=batch.names.__getitem__))
    order = np.lexsort((rank[batch.receiver], rank[batch.sender], batch.kind, batch.time))
    tie = scope.sort(batch)
    return FoundMessages(scope, records, tie).take(order[tie[order] != LEFT_OUT])
