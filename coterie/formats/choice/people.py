"""The columns that hold the sender and the receivers.

The columns' names give the candidates, and their values decide between them: `Destination` may be a place,
and `Target` the subject of an inquiry.
"""

import re
from collections.abc import Sequence
from itertools import product

from coterie.formats.choice.values import Column, Unclear, mostly
from coterie.formats.detect.vocabulary import party_named

Pair = tuple[Column, Column]

_ROLES = ("sender", "receiver", "owner", "other")
_IDS = ("address", "telephone")
_DIGITS = {"telephone", "number"}
_DECIMAL = re.compile(r"-?\d*\.(?!0$)\d+")
# These words name places, systems and readings as often as people.
_VAGUE = re.compile(r"source|target|dest|origin|author|phone|[ijuv]$|de$|an$")


def candidates(table: Sequence[Column], *roles: str) -> list[Column]:
    """The columns that are named for one of these roles and may hold people, the surest name first."""
    named = [
        (party, column) for column in table for role in roles if (party := party_named(column.key, role))
    ]
    named.sort(key=lambda each: each[0].rank)
    return [column for party, column in named if party.number <= 1 and _may_hold_people(column, table)]


def best_pair(senders: Sequence[Column], receivers: Sequence[Column]) -> Pair | None:
    """The likeliest sender and receiver. Raises Unclear if a pair with other people scores the same."""
    pairs = [pair for pair in product(senders, receivers) if pair[0] is not pair[1]]
    if len(pairs) < 2:
        return next(iter(pairs), None)
    # Drop a column that always repeats one of two others: it is the person whom the table is about.
    subjects = {each for each in (*senders, *receivers) if any(_is_subject(each, pair) for pair in pairs)}
    pairs = [pair for pair in pairs if subjects.isdisjoint(pair)] or pairs
    scores = list(map(_score, pairs))
    best, *others = (pair for pair, score in zip(pairs, scores, strict=True) if score == max(scores))
    for pair in others:
        for role, one, other in zip(("sender", "receiver"), best, pair, strict=True):
            if one.key != role and _disagree(one, other, role):
                raise Unclear.between(role, one, other)
    return best


def check_pair(pair: Pair, table: Sequence[Column]) -> None:
    """Refuses the only pair that the names give, where an unnamed column may hold one of its parties."""
    for role, column, partner in (("sender", *pair), ("receiver", *pair[::-1])):
        vague = _VAGUE.match(column.key)
        for other in table if partner.kind in _IDS and (vague or column.kind == "text") else ():
            if other in pair or other.kind != partner.kind or party_named(other.key, "copy"):
                continue
            # Caller Name beside Caller Number is the same party, so only a column without such a name is a
            # rival.
            unnamed = not any(party_named(other.key, each) for each in ("sender", "receiver"))
            linked = party_named(other.key, "other") or not other.distinct.isdisjoint(partner.distinct)
            rival = column.kind == "text" and unnamed and linked and other.cells != partner.cells
            if rival or _is_subject(column, (partner, other)):
                raise Unclear.between(role, column, other)


def further_receivers(receiver: Column, table: Sequence[Column]) -> list[Column]:
    """Columns such as Cc, Bcc and `To 2`. Of `Cc Name` and `Cc Address`, the one like the receiver's."""
    own, groups = party_named(receiver.key, "receiver"), dict[object, list[tuple[int, Column]]]()
    for column in table:
        copy, same = party_named(column.key, "copy"), party_named(column.key, "receiver")
        numbered = own and same and own.detail == same.detail and (own.stem == same.stem or same.number > 1)
        if column is receiver or not (party := copy or (numbered and same)):
            continue
        alike = 2 * (column.kind == receiver.kind != "empty") + bool(own and party.detail == own.detail)
        # A CC of numbers unlike the receivers' is a country code or a cost centre.
        sized = column.kind != "number" or not {*map(len, column.some)}.isdisjoint(map(len, receiver.some))
        bare = party.detail in ("", "recipients", "address") and column.kind in ("empty", "text", "address")
        same_ids = column.kind == "empty" or (sized and likeness(column, receiver) > 2)
        if numbered or bare or (alike and same_ids):
            rivals = column if numbered or not party.detail else party.stem
            groups.setdefault(rivals, []).append((alike, column))
    return [column for group in groups.values() for alike, column in group if alike == max(dict(group))]


def likeness(one: Column, other: Column) -> int:
    """3 for the same kind of id, 2 for extensions beside telephone numbers, and else 0."""
    if one.kind == other.kind or not one.distinct.isdisjoint(other.distinct):
        return 3
    return 2 * ({one.kind, other.kind} == _DIGITS)


def _score(pair: Pair) -> int:
    """Each column gains a point for a name that plainly means a person's id, and one for values that do."""
    if (pair[0].key, pair[1].key) == ("sender", "receiver") and likeness(*pair):
        return 8
    points = sum(not (_VAGUE.match(each.key) or each.key.endswith("name")) for each in pair)
    points += sum(each.kind in _IDS for each in pair)
    # A pair that is empty, or the same in most rows, is the last resort.
    useless = not pair[0].some or not pair[1].some or mostly(str.__eq__, pair[0].cells, pair[1].cells)
    return points + (0 if useless else likeness(*pair))


def _may_hold_people(column: Column, table: Sequence[Column]) -> bool:
    if column.kind in ("time", "day", "clock") or not _VAGUE.match(column.key):
        return column.kind not in ("time", "day", "clock")
    if column.kind != "text":
        return not column.mostly(_DECIMAL.fullmatch)
    # Plain words under a vague name are people if they recur in another party's column, or if no other column
    # holds ids.
    others = [other for other in table if other is not column and other.some]
    apart = [other for other in others if other.distinct.isdisjoint(column.distinct)]
    named = [other for other in others if any(party_named(other.key, role) for role in _ROLES)]
    if not column.key.startswith(("dest", "origin")) and any(other not in apart for other in named):
        return True
    numbered = any(other.kind in (*_IDS, "number") for other in apart if other in named)
    return not numbered and sum(other.kind in _IDS for other in apart) < 2


def _is_subject(column: Column, pair: Pair) -> bool:
    """Whether the column always equals one of the pair, now the first and now the second."""
    if column in pair or not _VAGUE.match(column.key):
        return False
    rows = [row for row in zip(column.cells, pair[0].cells, pair[1].cells, strict=True) if row[0]]
    sides = {(cell == one, cell == other) for cell, one, other in rows if one != other}
    fewest = min(len(each.distinct) for each in pair)
    return sides == {(True, False), (False, True)} and len(column.distinct) < fewest


def _disagree(one: Column, other: Column, role: str) -> bool:
    """Whether they name different people: their names' stems differ, and their values do not correspond."""
    first, second = party_named(one.key, role), party_named(other.key, role)
    if one is other or not one.some or (first and second and first.stem == second.stem):
        return False
    if one.kind == other.kind != "text":
        # The number as it was dialled may lack a prefix.
        tails = ([cell.lower()[-7 * (one.kind in _DIGITS) :] for cell in each.cells] for each in (one, other))
        return not mostly(str.__eq__, *tails, share=0.5)
    combinations = set(zip(one.cells, other.cells, strict=True))
    return len(combinations) > 1.2 * min(len(one.distinct), len(other.distinct))
