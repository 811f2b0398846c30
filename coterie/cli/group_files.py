"""Reading who is in which group: step by step for `color`, and as one clustering for `compare`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from itertools import chain

import msgspec

from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.events.codec import decode_event
from coterie.events.communities import CommunityBorn, CommunityChanged, CommunityDied
from coterie.events.hidden import GroupChanged, GroupEnded, GroupFound
from coterie.formats import NameMapping, read_table
from coterie.formats.outcomes import Damaged
from coterie.formats.text import label, read_blocks
from coterie.queries.export.text import without_apostrophe
from coterie.times import parse_time

_STEP = {"step": ["time", "date", "snapshot"]}
_MEMBERSHIP = {
    "group": ["community", "cluster", "event", "team", "department", "dept", "division", "class", "label"],
    "person": ["member", "email", "address", "name", "node", "employee", "user", "id"],
}
_STAYS_HEADER = b"person,community,start,end"
_NUMBERED = re.compile(r"(\D*?)\s*([+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d\d?)?)")
# The kind of a step that is a date. Other kinds are the words before a number, so this has digits.
_DATE = "YYYY-01-01"

Members = list[str | int]


def read_gatherings(path: str, settings: Settings) -> tuple[list[tuple[int, str, str]], list[int | str]]:
    """Rows of (index of the step, group, person), and the steps in order as the file has them."""
    groups: dict[tuple[Decimal, str], str] = {}
    spelt: dict[Decimal, str] = {}
    kinds: dict[str | None, str] = {}
    for line, cells in read_table(path, settings, _STEP | _MEMBERSHIP):
        step, group, person = map(_tidy, cells)
        kind, when = _read_step(step)
        kinds.setdefault(kind, step)
        if kind is None or len(kinds) > 1:
            raise UsageError(
                f"{label(path)}:{line}: cannot put {' and '.join(map(repr, kinds.values()))} in order: "
                "write every step as a number, or every step as a date such as 2026-03-02"
            )
        if groups.setdefault((when, person), group) != group:
            raise UsageError(
                f"{label(path)}:{line}: {person} is in both {groups[when, person]} and {group} "
                f"at step {step}: the groups of one step cannot overlap"
            )
        spelt.setdefault(when, str(int(when)) if not kind and when == int(when) else step)
    index = {when: i for i, when in enumerate(sorted(spelt))}
    steps = [int(when) if spelt[when] == str(int(when)) else spelt[when] for when in index]
    return [(index[when], group, person) for (when, person), group in groups.items()], steps


def _tidy(cell: str | int) -> str:
    """One spelling for names that look alike, whichever kind of file they came in."""
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


def _read_step(text: str) -> tuple[str | None, Decimal]:
    """What kind of step this is, and its place among those of its kind: 3, `week 3` or a date."""
    if numbered := _NUMBERED.fullmatch(text):
        word, number = numbered.groups()
        # In `t-3` the sign is a hyphen.
        return word.casefold(), abs(Decimal(number)) if word else Decimal(number)
    with suppress(ValueError):
        return _DATE, Decimal(parse_time(text))
    return None, Decimal()


def read_clustering(path: str, settings: Settings, hidden: bool) -> list[set[str]]:
    """The groups in a table, in JSON, or at the end of a file of events, with people named as in a log."""
    rename = NameMapping(settings.input)
    try:
        groups = [{rename(_tidy(name)) for name in group} for group in _read_groups(path, settings, hidden)]
    except Damaged as damage:
        raise UsageError(f"{label(path)}: {damage}") from None
    return [members for group in groups if (members := set(filter(None, group)))]


def _read_groups(path: str, settings: Settings, hidden: bool) -> Iterable[Iterable[str | int]]:
    blocks = read_blocks(path, settings.input.encoding)
    head = next(blocks, b"")
    if head.startswith(_STAYS_HEADER):
        raise UsageError(f"{label(path)} has every stay through time: export one step with --table people")
    if head.lstrip()[:1] not in (b"[", b"{"):
        return _read_memberships(path, settings, chain([head], blocks))
    if _is_event(head.lstrip().partition(b"\n")[0]):
        return _fold((line for block in chain([head], blocks) for line in block.splitlines()), path, hidden)
    try:
        found = msgspec.json.decode(b"".join([head, *blocks]), type=list[Members] | dict[str, Members])
    except ValueError as error:
        raise UsageError(f"{label(path)} is not a list, or an object, of lists of names: {error}") from None
    return found.values() if isinstance(found, dict) else found


def _read_memberships(path: str, settings: Settings, blocks: Iterable[bytes]) -> Iterable[set[str]]:
    groups = defaultdict(set)
    for _, (group, person) in read_table(path, settings, _MEMBERSHIP, blocks, may_be_empty={"group"}):
        if group:
            groups[_tidy(group)].add(without_apostrophe(person))
    people = set().union(*groups.values())
    if len(groups) == sum(map(len, groups.values())) >= 2 * len(people) > 0 and not settings.input.columns:
        raise UsageError(
            f"{label(path)} reads as {len(groups):,} groups of one, so its columns seem to be the other way"
            " round: give --columns person,group"
        )
    return groups.values()


def _is_event(line: bytes) -> bool:
    with suppress(ValueError):
        return bool(decode_event(line))
    return False


def _fold(lines: Iterable[bytes], path: str, hidden: bool) -> Iterable[set[str]]:
    communities: dict[str, set[str]] = {}
    groups: dict[str, set[str]] = {}
    seq = 0
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            event, seq = decode_event(line), seq + 1
            if event.seq != seq:
                raise ValueError(f"event {seq} is missing")
            match event:
                case CommunityBorn():
                    communities[event.community] = set(event.members)
                case CommunityChanged():
                    communities[event.community] ^= {*event.joined, *event.left}
                case CommunityDied():
                    del communities[event.community]
                case GroupFound() | GroupChanged():
                    groups[event.group] = set(event.members)
                case GroupEnded():
                    del groups[event.group]
        except (ValueError, KeyError) as error:
            raise UsageError(f"{label(path)}:{number}: these are not a run's whole events: {error}") from None
    return (groups if hidden else communities).values()
