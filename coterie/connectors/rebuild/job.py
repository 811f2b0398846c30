"""`rebuild`: a replay of an old state's records and of further files, into a new state."""

import hashlib
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from coterie.config.settings import Settings
from coterie.connectors.files.outputs import check_outputs, dead_letter_file
from coterie.connectors.files.replay import fingerprint_of
from coterie.connectors.files.sinks import FileSink
from coterie.connectors.rebuild.folder import unfinished_store
from coterie.connectors.rebuild.inheritance import inherited, open_from
from coterie.connectors.rebuild.records import merged_records
from coterie.connectors.rebuild.renaming import Renaming
from coterie.errors import CoterieError, UsageError
from coterie.events.rejection import Rejection
from coterie.formats import Account
from coterie.state.batch import Batch
from coterie.state.stored.origin import Origin, opened_origin
from coterie.state.stored.store import Checkpoint, Progress, Store
from coterie.stream.commit import Committer
from coterie.stream.future import without_future
from coterie.stream.job import require_finished, run_on_store
from coterie.stream.pipeline import Pipeline, Stats
from coterie.stream.replay import Replay
from coterie.times import DISTANT_PAST, format_time

_FOR_EVER = -DISTANT_PAST // 2


@dataclass
class Rebuild:
    """Makes `settings.state.dir` from `old` and `files`. `tell` gets remarks; see also `FileReplay`."""

    old: Path
    files: Sequence[str]
    settings: Settings
    out: Path | None
    rejected: Path | None
    reading: Callable[[Callable[[Rejection], None]], AbstractContextManager[Account]]
    on_step: Callable[[float], None]
    tell: Callable[[str], None]
    stats: Stats = field(default_factory=Stats)
    # Set by `run`: the kind of job that the states belong to, and whether steps were left open for it.
    job: str = ""
    is_open: bool = False

    def run(self) -> Stats:
        settings = self.settings
        self.rejected = dead_letter_file(self.out, self.rejected, settings.state.directory)
        outputs = [path for path in (self.out, self.rejected) if path]
        check_outputs(outputs, map(Path, self.files))
        for path in (settings.state.directory, *outputs):
            if path.resolve().is_relative_to(self.old.resolve()):
                raise UsageError(
                    f"a rebuild never writes to the old state's folder: give another than {path}"
                )
        require_finished(self.old)
        with ExitStack() as old_state:
            origin = old_state.enter_context(opened_origin(self.old))
            renaming, self.job = Renaming(settings, origin), origin.meta("job")
            for remark in _remarks(origin, renaming, settings):
                self.tell(remark)
            content = fingerprint_of(self.files, settings)
            with unfinished_store(settings, outputs, _command(origin, content, settings)) as store:
                if self.job == "kafka":
                    # The job's new topic is to get every event, and retention must wait for that.
                    store.retention = _FOR_EVER
                places = list(inherited(origin, renaming, keyed=bool(settings.input.privacy_key)))
                store.save(Checkpoint(None, places, [], [], []))
                self._replay(origin, renaming, store, old_state.close, rereadable=bool(content))
                store.set_meta("job", self.job)
                if self.job == "kafka":
                    store.mark_published(Progress(0, store.last.rejections))
        if self.out and not self.out.exists():
            self.out.touch()
        return self.stats

    def _replay(
        self, origin: Origin, renaming: Renaming, store: Store, release: Callable[[], None], rereadable: bool
    ) -> None:
        settings, limit, name, tries = self.settings, open_from(origin), uuid.uuid4().hex, 0
        source = ", ".join([str(self.old), *self.files])
        self.is_open = limit is not None

        def records(account: Account) -> Iterator[Batch]:
            for batch in merged_records(origin, renaming, self.files, settings, account):
                # All is read by now. Only Ray, after losing an actor, would need the old state again.
                if settings.cluster.engine == "local":
                    release()
                yield batch

        def work(pipeline: Pipeline, store: Store) -> None:
            nonlocal tries
            self.stats, tries = pipeline.stats, tries + 1
            if tries > 1 and not rereadable:
                raise CoterieError("Ray lost an actor, and a pipe cannot be read again: rebuild from a file")
            with closing(FileSink(self.out, self.rejected)) as sink:
                replay = Replay(pipeline, Committer(pipeline, store, sink), source, name, limit)
                with self.reading(replay.reject) as account:
                    batches = without_future(records(account), settings, account, source, pipeline.closed)
                    for _ in replay.steps(batches):
                        self.on_step(self.stats.records.total() / max(account.records, 1))

        run_on_store(settings, store, work)


def _command(origin: Origin, content: str | None, settings: Settings) -> str:
    """A digest of everything that the rebuild is made from. Empty if one of the inputs is a pipe."""
    parts = f"{origin.meta('id')} {origin.meta('token', '')} {content} {settings.model_dump_json()}"
    return hashlib.sha256(parts.encode()).hexdigest() if content else ""


def _remarks(origin: Origin, renaming: Renaming, settings: Settings) -> Iterator[str]:
    """Warnings for the user: changed settings, lost history, and what the rebuild cannot reach."""
    before = origin.meta("settings")
    for key, value in settings.fixed().items():
        if before.get(key, value) != value:
            yield f"{key} was {before[key]}, and is now {value}."
    if origin.retained()[0] > 1 and (first := next(origin.segments(), None)):
        yield (
            f"Retention has removed old history: the records in {origin.directory} begin with the step that"
            f" ends at {format_time(first.end)}."
        )
    if renaming.out_of_reach:
        yield (
            "The stored names are pseudonyms, so these apply only to new input:"
            f" {', '.join(renaming.out_of_reach)}. To reach stored records, write out each address."
        )
    if owed := origin.meta("last")[1] - origin.meta("published")[1]:
        yield f"{origin.directory} holds {owed:,} dead letters that are unpublished. They stay there."
