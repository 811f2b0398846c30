"""Tables that list calls from their owner's side, where a direction tells who called whom."""

import re
from collections.abc import Sequence
from functools import lru_cache
from unicodedata import normalize

from coterie.formats.choice.people import Pair
from coterie.formats.choice.values import Column, Unclear

# Android's call log has the codes 1 (in), 2 (out) and 3 to 6 (incoming, but not answered).
_DIRECTIONS = {
    "missed": r"missed|rejected|declined|blocked|voicemail|verpasst|manqué|perdida|^[3-6]$",
    "in": r"in(coming|bound|box|c)?|received?|mtc?|(sms)?mt|smt|smsin|terminat(ing|ed)|^[i1]$"
    r"|eingehend|ankommend|entrante?|entrada|reçu",
    "out": r"out(going|bound)?|sent|diall?ed|placed|moc?|(sms)?mo|smo|smsout|originat(ing|ed)|^[o2]$"
    r"|ausgehend|abgehend|sortant|saliente|salida|émis",
}
DIRECTION_NAME = re.compile(
    r"(call|sms|message)?(direction|dir|inout|richtung|sens|(type|typ|tipo|kind|folder))"
)
_UNMISTAKABLE = re.compile(r"(?i)incoming|outgoing|inbound|outbound")
# "A Party" is the caller for some telephone companies, and the subscriber for others.
_A_PARTY = re.compile(r"a(party|number|no)|(party|number)a")


@lru_cache(maxsize=256)
def direction_of(cell: str) -> str:
    """`in`, `out` or `missed`, and nothing for a cell that does not tell.

    >>> direction_of("SMS-MT"), direction_of("OutgoingCall"), direction_of("Internal")
    ('in', 'out', '')
    """
    words = " ".join(
        re.findall(r"[A-Z]+(?![^\W\d_A-Z])|[^\W_][^\W_A-Z]*", normalize("NFKC", cell[:60]))
    ).lower()
    found = [way for way, pattern in _DIRECTIONS.items() if re.search(rf"\b(?:{pattern})\b", words)]
    return found[0] if found and found != ["in", "out"] else ""


def find_direction(table: Sequence[Column], coded: bool) -> Column | None:
    """The column of directions. With `coded`, it may hold numeric codes, or be known by its name alone."""
    told = [
        column
        for column in table
        if column.mostly(_UNMISTAKABLE.search, 0.3)
        or (
            DIRECTION_NAME.search(column.key)
            and column.mostly(direction_of, 0.3)
            and (coded or column.kind != "number")
        )
    ]
    named = [
        column for column in table if coded and not column.cells and DIRECTION_NAME.fullmatch(column.key)
    ]
    return min(told or named, key=lambda column: "dir" not in column.key, default=None)


def owner_first(pair: Pair, direction: Column, times: Sequence[str]) -> Pair | None:
    """The pair with the owner's column first, or None if its columns are the caller and the callee.

    The owners are the first party of the outgoing rows. If they stay in that column in the incoming rows, the
    table is from their side. If they move to the other column, it already lists caller and callee.
    """
    rows = list(zip(map(direction_of, direction.cells), pair[0].cells, pair[1].cells, times, strict=True))
    # Times are compared without their seconds, so that the two legs of one call match.
    made, taken = ([(a, b, time[:-2]) for way, a, b, time in rows if way == each] for each in ("out", "in"))
    if not taken or len(rows) < 2 or len(set(made) & set(taken)) > len(taken) / 2:
        return None
    firsts, seconds = ({row[side] for row in made + taken} for side in (0, 1))
    lettered = _A_PARTY.match(pair[0].key)
    if len(firsts) == 1 and (made or (lettered and len(seconds) > 1)):
        return pair
    if len(seconds) == 1:
        return pair[::-1] if made else None
    owners = {row[0] for row in made}
    stay, swap = (sum(row[side] in owners for row in taken) / len(taken) for side in (0, 1))
    if stay - swap >= 0.5 and (lettered or (stay >= 0.8 and len(seconds) >= 2 * len(firsts))):
        return pair
    if swap <= stay and (lettered or (stay - swap >= 0.5 and len(taken) >= 8)):
        if not direction.name:
            raise Unclear(
                "its first party may be the caller or the owner: add --columns with owner or sender"
            )
        raise Unclear(
            f'"{pair[0].name}" may be the caller or the owner of the line: add --set '
            f"'input.fields.direction={direction.name}' to turn incoming rows round, or =- to leave them"
        )
    return None
