"""What changed between two dates."""

from typing import Annotated

from msgspec import Meta, Struct

from coterie.events.window import WindowClosed
from coterie.queries import diff as query
from coterie.queries.findings.entries import mentioned_communities
from coterie.queries.question import At, Paged, Tags, tags
from coterie.queries.stored.state_reader import StoredState, read_time


class DiffQuestion(Paged, frozen=True, kw_only=True):
    start: Annotated[str, Meta(description="The earlier time. Default: the first retained step.")] = ""
    end: At = ""


class Diff(Struct):
    """`items` has a page of each kind of change, and `counts` how many each kind has."""

    first: WindowClosed
    last: WindowClosed
    items: list[query.Change]
    counts: dict[str, int]
    next: int | None
    tags: Tags


def diff(state: StoredState, question: DiffQuestion) -> Diff:
    """What changed between two steps: in communities, people, ties, traffic and circles."""
    first, last = query.steps_between(state, read_time(question.start), read_time(question.end))
    changes = query.diff(state, first, last)
    kinds = {kind: [change for change in changes if change.change == kind] for kind in query.KINDS}
    items = [change for listed in kinds.values() for change in question.page(listed)]
    counts: dict[str, int] = {kind: len(listed) for kind, listed in kinds.items()}
    named = tags(state, mentioned_communities(change.sentence for change in items), last)
    return Diff(
        state.closed(first), state.closed(last), items, counts, question.next(max(counts.values())), named
    )
