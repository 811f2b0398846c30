"""Mail logs in which one delivery has several rows."""

from collections.abc import Sequence

from coterie.formats.context import Context
from coterie.formats.outcomes import Outcome, ParsedMessage, Skip

_DELIVERIES_REMEMBERED = 200_000


def first_deliveries(
    message_id: str, sender: str | None, receivers: Sequence[str | None], time: int, context: Context
) -> Outcome:
    """The message to those of its receivers whom no earlier row had."""
    if not message_id or sender is None or not any(receivers):
        return ParsedMessage(sender, receivers, time)
    counted = context.memory.recent("exchange", bool, _DELIVERIES_REMEMBERED)
    keys = {name: context.names.digest(message_id, name) for name in receivers if name}
    new = [name for name, key in keys.items() if not counted.get(key)]
    for name in new:
        counted.put(keys[name], True)
    return ParsedMessage(sender, new, time) if new else Skip.REPEATED
