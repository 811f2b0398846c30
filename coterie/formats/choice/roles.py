"""The role of each column under a header. Every kind of table, and every record with keys, comes here."""

from collections.abc import Sequence
from contextlib import suppress

from coterie.config.sections.inputs import FieldSettings, InputSettings
from coterie.errors import UsageError
from coterie.formats.choice.direction import find_direction, owner_first
from coterie.formats.choice.people import best_pair, candidates, check_pair, further_receivers, likeness
from coterie.formats.choice.times import time_columns, time_companions
from coterie.formats.choice.values import Column, Table, Unclear, columns_of
from coterie.formats.detect.vocabulary import Columns, column_key, format_of, product_columns, role_named

_NO_FIELDS = FieldSettings.model_construct()


def choose_columns(
    header: Sequence[str], rows: Table, settings: InputSettings, fields: FieldSettings, loose: bool = True
) -> Columns:
    """The roles in a table of no known product, or Unclear. Without rows, the names alone decide."""
    table = columns_of(header, rows)
    # An exact match of a name takes precedence over one that ignores case and punctuation.
    by_name = {each.key: each for each in table[::-1] if each.key} | {each.name: each for each in table[::-1]}

    def named(*names: str | None) -> list[Column]:
        found = (by_name.get(name) or by_name.get(column_key(name)) for name in names if name and name != "-")
        return list(filter(None, found))

    senders, receivers, direction = named(fields.sender), named(*fields.receiver), named(fields.direction)
    taken = (*senders, *receivers, *named(fields.time))
    free = [each for each in table if each not in taken]
    time = time_columns(table, next(iter(named(fields.time)), None), settings.time_format, loose)
    time = [*time[:1], *named(fields.clock)] if time and fields.clock else time
    free = [each for each in free if each not in time]
    found = {
        "sender": senders if fields.sender else candidates(free, "sender"),
        "receiver": receivers[:1] if fields.receiver else candidates(free, "receiver"),
    }
    pair = best_pair(*found.values())
    if pair and not (senders or receivers):
        check_pair(pair, free)
    ways = direction[0] if direction else None if fields.direction else find_direction(free, coded=not pair)
    if ways and not (direction or rows or loose or settings.owner or "dir" in ways.key):
        # Any program's JSON may have a key called `type`.
        ways = None
    if pair and ways and not direction:
        times = list(map(" ".join, zip(*(each.cells for each in time or [ways]), strict=True)))
        turned = owner_first(pair, ways, times)
        pair, ways = turned or pair, ways if turned else None
    elif ways and not pair:
        others = found["receiver"] if fields.receiver else candidates(free, "other", "receiver")
        # The target of an inquiry is the owner.
        others = [each for each in others if not each.key.startswith("target")] or others
        pair = best_pair(found["sender"] or candidates(free, "owner"), others)
        pair = pair if pair and (senders or likeness(*pair)) else None
        found = found if pair else {"sender": [], "receiver": others or found["sender"]}
    elif settings.owner and not any(found.values()) and candidates(free, "other"):
        raise Unclear(
            "names no direction: set input.fields.direction, or input.fields.receiver if all are outgoing"
        )
    if pair:
        people = {"sender": [pair[0]], "receiver": [pair[1]]}
    else:
        people = _one_party(found, settings, ways, time, free)
    if "receiver" in people:
        people["receiver"] += receivers[1:] if receivers else further_receivers(people["receiver"][0], free)
    if not time or (fields.time and not named(fields.time)):
        raise _lacking("time")
    roles = people | {"time": time, "direction": [ways] if ways else [], "op": named("op")}
    columns = {role: [each.index for each in held] for role, held in roles.items() if held}
    return columns | time_companions(free, time)


def _one_party(
    found: dict[str, list[Column]],
    settings: InputSettings,
    ways: Column | None,
    time: list[Column],
    free: list[Column],
) -> dict[str, list[Column]]:
    """The other party's column, in a table whose owner the settings name."""
    if settings.owner:
        for role, columns in found.items():
            if columns:
                return {role: [min(columns, key=lambda each: each.kind == "text")]}
    elif ways and ways.cells and found["receiver"] and time:
        raise Unclear(
            "names only the other party of each call: name the owner with --set input.owner=NUMBER, "
            "or the owner's column with input.fields.sender"
        )
    lacking = [role for role, columns in (found | {"time": time}).items() if not columns]
    ruled_out = [each.label for each in free if role_named(each.name) in {*lacking} - {"time"}]
    why = f" (the values of {' and '.join(ruled_out)} are not like people)" if ruled_out and not ways else ""
    raise Unclear(_lacking(*lacking).detail + why)


def _lacking(*roles: str) -> Unclear:
    missing = " and ".join(filter(None, [", ".join(roles[:-1]), *roles[-1:]])) or "receiver"
    setting = "input.fields" if len(roles) > 1 else f"--set input.fields.{missing}=NAME"
    return Unclear(f"names no {missing}: name {'them' if len(roles) > 1 else 'it'} with {setting}")


def find_columns(
    header: Sequence[str], form: str, settings: InputSettings, fields: FieldSettings = _NO_FIELDS
) -> Columns | None:
    """The roles by the names alone, or None unless they give the people and a time."""
    if form != "csv":
        return product_columns(header, form, fields)
    with suppress(Unclear):
        return choose_columns(header, (), settings, fields)
    return None


def chosen_fields(settings: InputSettings) -> FieldSettings:
    """`input.fields`; or, if `input.columns` holds no known roles, those as time, sender and receiver."""
    names, order = settings.columns, ("time", "sender", "receiver")
    if not names or any(
        find_columns(names, form, settings) for form in ("csv", "freeswitch", format_of(names))
    ):
        return settings.fields
    misplaced = any(role_named(name) not in (None, own) for name, own in zip(names, order, strict=False))
    if len(names) != 3 or misplaced or len(set(filter(column_key, names))) != 3:
        raise UsageError("--columns must name a time, a sender and a receiver, as in time,sender,-,receiver")
    return FieldSettings(time=names[0], sender=names[1], receiver=(names[2],))
