"""`replay` from logs to JSON Lines."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from coterie.config.settings import Settings
from coterie.connectors.files.outputs import check_outputs, dead_letter_file
from coterie.connectors.files.sinks import FileSink, LineOutput
from coterie.errors import CoterieError, UsageError
from coterie.events.rejection import Rejection
from coterie.formats import Account
from coterie.state.batch import Batch
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer, Output
from coterie.stream.future import read_timeline
from coterie.stream.job import run_job
from coterie.stream.pipeline import Pipeline, Stats
from coterie.stream.replay import Replay


@dataclass
class FileReplay:
    """Events go to `out` or standard output, and dead letters to `rejected`, beside `out` or in the state.

    `reading` opens an account that passes rejections to its argument. `on_step` hears what share of the
    records is done.
    """

    files: Sequence[str]
    settings: Settings
    out: Path | None
    rejected: Path | None
    reading: Callable[[Callable[[Rejection], None]], AbstractContextManager[Account]]
    on_step: Callable[[float], None]
    # Sees the sorted records on their way to the pipeline.
    watch: Callable[[Iterator[Batch], Account], Iterator[Batch]] = lambda batches, _: batches
    stats: Stats = field(default_factory=Stats)
    _tries: int = 0

    def run(self) -> Stats:
        self.rejected = dead_letter_file(self.out, self.rejected, None)
        check_outputs([self.out, self.rejected], map(Path, self.files))
        if self.settings.state.dir:
            run_job(self.settings, self.settings.state.dir, self._with_state)
        elif self.settings.cluster.engine == "local":
            with closing(LineOutput(self.out, self.rejected)) as output:
                self._replay(Pipeline(self.settings), output)
                output.finish()
        else:
            # A lost actor is rebuilt from a checkpoint, so Ray needs state even if nobody keeps it.
            self._empty_outputs()
            with TemporaryDirectory(prefix="coterie-") as directory:
                run_job(self.settings, Path(directory), self._with_state)
        return self.stats

    def _with_state(self, pipeline: Pipeline, store: Store) -> None:
        fingerprint = fingerprint_of(self.files, self.settings)
        self._tries += 1
        if self._tries > 1 and not fingerprint:
            raise CoterieError("Ray lost an actor, and a pipe cannot be read again: replay from a file")
        with closing(FileSink(self.out, dead_letter_file(self.out, self.rejected, store.directory))) as sink:
            with store.claiming("replay"):
                committer = Committer(pipeline, store, sink)
            self._replay(pipeline, committer, fingerprint)
        if self.out and not self.out.exists():
            self.out.touch()

    def _replay(self, pipeline: Pipeline, output: Output, fingerprint: str | None = None) -> None:
        self.stats = pipeline.stats
        replay = Replay(pipeline, output, ", ".join(self.files), fingerprint)
        with self.reading(replay.reject) as account:
            batches = self.watch(read_timeline(self.files, self.settings, account, pipeline.closed), account)
            for _ in replay.steps(batches):
                self.on_step(self.stats.records.total() / max(account.records, 1))

    def _empty_outputs(self) -> None:
        for path in filter(None, (self.out, self.rejected)):
            if path.is_file():
                path.write_bytes(b"")


def fingerprint_of(files: Sequence[str], settings: Settings) -> str | None:
    """Names the files' content and the way they are read, if they can be read twice."""
    reading = settings.input.model_dump_json(exclude_defaults=True, exclude={"sort_memory", "people"})
    digest = hashlib.sha256(reading.encode())
    for path in map(Path, files):
        if str(path) == "-" or not (path.is_file() or path.is_dir()):
            return None
        for part in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            try:
                with part.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise UsageError(f"cannot read {part}: {error.strerror}") from None
    return digest.hexdigest()
