"""What sentences are made of."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct

Kind = Literal["person", "community", "group", "circle"]
_MOST_NAMED = 3
# `strftime` would follow the locale.
_MONTHS = "January February March April May June July August September October November December"


class Mention(Struct, frozen=True):
    """A person, community, group or circle that a sentence names."""

    kind: Kind
    id: str


Phrases = list[str | Mention]


def counted(number: int, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "wave"), counted(1200, "person", "people")
    ('1 wave', '1,200 people')
    """
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def date_in_words(time: str) -> str:
    """
    >>> date_in_words("2025-06-03T00:00:00Z"), date_in_words("2025-06-03T14:00:00Z")
    ('3 June', '3 June at 14:00 UTC')
    """
    moment = datetime.fromisoformat(time)
    day = f"{moment.day} {_MONTHS.split()[moment.month - 1]}"
    return f"{day} at {moment:%H:%M} UTC" if moment.hour or moment.minute else day


def listed(kind: Kind, ids: Sequence[str]) -> Phrases:
    """`a, b and c`, or the first few and how many others."""
    items: Phrases = [Mention(kind, name) for name in ids[: _MOST_NAMED + 1]]
    if len(ids) > len(items):
        items[_MOST_NAMED:] = [f"{len(ids) - _MOST_NAMED:,} others"]
    parts: Phrases = []
    for place, item in enumerate(items):
        parts += [" and " if place == len(items) - 1 else ", ", item] if place else [item]
    return parts
