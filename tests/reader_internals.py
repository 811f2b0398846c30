"""Reading text as a file and as a feed, with results that are easy to compare."""

from typing import NamedTuple

from coterie.config.loading import load_settings
from coterie.formats import Account, RecordDecoder, read_batches
from coterie.state.ledger import Ledger
from coterie.times import format_time

KEY = "an example key, long enough"


class Result(NamedTuple):
    records: list
    account: Account
    rejections: list


def settings_with(**inputs):
    return load_settings(None, {f"input.{key}": value for key, value in inputs.items()})


def records_of(batches):
    """(sender, receiver, time), with the kind after it for a delta."""
    rows = (row for batch in batches for row in batch.rows())
    return [(a, b, format_time(time), *([kind] if kind else [])) for a, b, time, kind in rows]


def read_paths(paths, **inputs):
    rejections = []
    account = Account(rejections.append)
    return Result(records_of(read_batches(paths, settings_with(**inputs), account)), account, rejections)


def read_file(folder, content, **inputs):
    path = folder / "log"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_paths([path], **inputs)


def read_feed(values, size=10**9, restart=False, **inputs):
    """Decode `size` values at a time; with `restart`, from a checkpoint each time."""
    values = [value.encode() if isinstance(value, str) else value for value in values]
    settings, account, stored = settings_with(**inputs), Account(), {}
    batches, rejections, decoder = [], [], None
    for start in range(0, len(values), size):
        if restart or not decoder:
            ledger = Ledger(stored)
            decoder = RecordDecoder(settings, ledger, account)
        decoded = decoder.decode(values[start : start + size], "mail:0")
        batches.append(decoded.batch)
        rejections += [(start + index, rejection) for index, rejection in decoded.rejections]
        for table, key, value in ledger.take_changes():
            rows = stored.setdefault(table, {})
            rows.pop(key, None)
            if value is not None:
                # A store need not keep the order of keys.
                stored[table] = {key: value} | rows
    return Result(records_of(batches), account, rejections)
