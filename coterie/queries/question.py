"""What questions and answers share: the choice of a step, paging, and how communities are shown."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Generic, TypeVar

from msgspec import Meta, Struct

from coterie.queries.naming.labels import label, lasting_label
from coterie.queries.naming.palette import color_of
from coterie.queries.stored.state_reader import StoredState
from coterie.times import DISTANT_FUTURE

Item = TypeVar("Item")

At = Annotated[
    str, Meta(description="An RFC 3339 time or date: the last step that ended by then. Default: latest.")
]
Offset = Annotated[
    int, Meta(ge=0, le=DISTANT_FUTURE, description="How many to skip: the last answer's `next`.")
]
Limit = Annotated[int, Meta(ge=1, le=1000, description="The most to give.")]


class Question(Struct, frozen=True, kw_only=True):
    """A request's parameters."""


class Page(Struct, Generic[Item]):
    """Some of the `total` items. `next` is the `offset` to go on with, or null at the end."""

    items: list[Item]
    total: int
    next: int | None


class Paged(Question, frozen=True, kw_only=True):
    offset: Offset = 0
    limit: Limit = 100

    @property
    def rows(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def page(self, items: Sequence[Item]) -> list[Item]:
        return list(items[self.rows])

    def page_of(self, items: Sequence[Item]) -> Page[Item]:
        return Page(self.page(items), len(items), self.next(len(items)))

    def next(self, total: int) -> int | None:
        return self.offset + self.limit if self.offset + self.limit < total else None


class ById(Question, frozen=True, kw_only=True):
    id: str


class PagedAtStep(Paged, frozen=True, kw_only=True):
    at: At = ""


class Tag(Struct, omit_defaults=True):
    """How a community is shown. Its `color` and `label` are the same in every answer.

    `leaders` are its most central members at the answer's step. `title` is what the staff list says of its
    members then, as in "Trading, 14 of 17".
    """

    color: str
    label: str
    leaders: list[str]
    title: str | None = None


Tags = dict[str, Tag]


def tags(state: StoredState, communities: Iterable[str | None], at: int | None = None) -> Tags:
    names = sorted({name for name in communities if name is not None})
    labels = {name: label(state, name, at) for name in names}
    return {
        name: Tag(color_of(name), lasting_label(state, name), found.leaders, found.title)
        for name, found in labels.items()
    }
