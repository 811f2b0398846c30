"""All that the tests of the readers, the file connectors and the commands know of the package's modules.

They use the commands and `import coterie` where they can. This module is for what those cannot do: read
thousands of samples quickly, restart a feed after any value, shrink a limit, or crash at a chosen call.
"""

from contextlib import nullcontext
from pkgutil import resolve_name
from typing import NamedTuple

KEY = "an example key, long enough"

_PLACES = {
    "load_settings": "config.loading.load_settings",
    "format_time": "times.format_time",
    "Ledger": "state.ledger.Ledger",
    "Account": "formats.Account",
    "RecordDecoder": "formats.RecordDecoder",
    "read_batches": "formats.read_batches",
    "read_objects": "formats.read_objects",
    # Live jobs on a thread.
    "Stop": "stream.stop.Stop",
    "Metrics": "monitoring.metrics.Metrics",
    "run_on_files": "connectors.files.job.run_on_files",
    "ship_followed": "connectors.shipping.ship_followed",
    "group_by_log": "connectors.files.rotation.group_by_log",
    "Tail": "connectors.files.tail.Tail",
    "Outage": "connectors.kafka.client.failures.Outage",
    # Limits and waits.
    "block_bytes": "formats.text.BLOCK_BYTES",
    "rows_before_kernels": "formats.rows.FEWEST_FOR_KERNELS",
    "sorted_batch_rows": "formats.sorting._BATCH_ROWS",
    "longest_document": "formats.containers.documents.MAX_RECORD_BYTES",
    "long_json_line": "formats.containers.documents._LONG_LINE",
    "queued_mails": "formats.vendors.mail_servers.queue.QUEUED_REMEMBERED",
    "tail_bytes": "connectors.files.tail.BLOCK_BYTES",
    "quiet_seconds": "connectors.files.tail.QUIET_SECONDS",
    "poll_seconds": "connectors.files.source.POLL_SECONDS",
    "round_seconds": "connectors.shipping._ROUND_SECONDS",
    "commit_delay": "stream.loop._OUTPUT_DELAY",
    # Calls at which to interfere.
    "list_copies": "connectors.files.tail.rotated_copies",
    "show_progress": "cli.progress.Bar.show",
    "commit": "stream.commit.Committer.commit",
    "save": "state.stored.store.Store.save",
    "write": "connectors.files.sinks.LineFile.write",
    "mark_published": "state.stored.store.Store.mark_published",
    "stamp_round": "connectors.shipping._RoundSender.stamp",
    "transact": "connectors.kafka.client.producer.Producer.transact",
}


def locate(name):
    """The module or class that has it, and its name there."""
    owner, _, attribute = f"coterie.{_PLACES[name]}".rpartition(".")
    return resolve_name(owner), attribute


def internal(name):
    return getattr(*locate(name))


def patch(monkeypatch, **values):
    for name, value in values.items():
        monkeypatch.setattr(*locate(name), value)


class Result(NamedTuple):
    """A record is (sender, receiver, time), and then 1 for an added edge or 2 for a removed one."""

    records: list
    account: object
    rejections: list

    def summary(self):
        return self.records, self.account.rows, self.account.left_out, self.rejections


def settings_with(**inputs):
    return internal("load_settings")(None, {f"input.{key}": value for key, value in inputs.items()})


def _records_of(batches):
    rows, text = (row for batch in batches for row in batch.rows()), internal("format_time")
    return [(a, b, text(time), *([kind] if kind else [])) for a, b, time, kind in rows]


def _read(reader, source, inputs):
    rejections = []
    account = internal("Account")(rejections.append)
    return Result(
        _records_of(internal(reader)(source, settings_with(**inputs), account)), account, rejections
    )


def read_paths(paths, **inputs):
    """As `coterie parse` reads them."""
    return _read("read_batches", paths, inputs)


def read_file(folder, content, **inputs):
    (folder / "log").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_paths([folder / "log"], **inputs)


def read_objects(source, **inputs):
    """As `coterie.replay` reads rows or a table."""
    return _read("read_objects", source, inputs)


class Feed:
    """Decodes Kafka values as a job does. `stored` is its last checkpoint, by table and key."""

    def __init__(self, stored=None, **inputs):
        self.stored, self.account = stored or {}, internal("Account")()
        self._settings = settings_with(**inputs)
        self.restart()

    def restart(self):
        self._ledger = internal("Ledger")(self.stored)
        self._decoder = internal("RecordDecoder")(self._settings, self._ledger, self.account)

    def read(self, values, partition="mail:0"):
        """Each rejection comes with its value's index. `origins` has those of the records."""
        values = [value.encode() if isinstance(value, str) else value for value in values]
        batch, origins, rejections = self._decoder.decode(values, partition)
        self.origins, self.names = origins.tolist(), batch.names
        for table, key, value in self._ledger.take_changes():
            rows = self.stored.setdefault(table, {})
            rows.pop(key, None)
            if value is not None:
                # A store need not keep the order of keys.
                self.stored[table] = {key: value} | rows
        return Result(_records_of([batch]), self.account, rejections)


def read_feed(values, size=10**9, restart=False, **inputs):
    """Decode `size` values at a time; with `restart`, from a checkpoint each time."""
    values, feed, records, rejections = list(values), Feed(**inputs), [], []
    for start in range(0, len(values), size):
        if restart:
            feed.restart()
        part = feed.read(values[start : start + size])
        records += part.records
        rejections += [(start + index, rejection) for index, rejection in part.rejections]
    return Result(records, feed.account, rejections)


def follow(paths, settings, out, metrics, stop=None):
    """`coterie run --follow` on this thread, with no server. Without a `stop` it ends with the logs."""
    logs, job = internal("group_by_log")(list(map(str, paths))), (stop or internal("Stop")(), metrics)
    internal("run_on_files")(logs, settings, *job, nullcontext, out=out, until_end=stop is None)


def followed_tails(metrics):
    return metrics._job.feed.logs.values()
