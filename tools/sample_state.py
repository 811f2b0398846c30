"""Write the sample of today's stored format: python -m tools.sample_state.

A released format's sample is never written again, since it stands for the state that users hold.
"""

import gzip
import sys
from contextlib import closing
from pathlib import Path

from coterie.config.loading import load_settings
from coterie.connectors.files.sinks import FileSink
from coterie.formats import encode_records
from coterie.state.batch import ADD, Batch
from coterie.state.stored.database import FORMAT
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer
from coterie.stream.pipeline import Pipeline
from coterie.synthetic.story import generate_story
from coterie.times import DAY, MINUTE


def main() -> None:
    """Stop in the middle of a step and of a watched wave, with a group alive and old history folded away."""
    folder = Path(__file__).parents[1] / "tests" / "state" / "samples" / str(FORMAT)
    if folder.exists():
        sys.exit(f"{folder} exists")
    folder.mkdir()
    story = generate_story()
    tree = ",".join(f"{a}>{b}" for a, b in story.relay.edges)
    toml = f'[window]\nsize = "14d"\n\n[state]\nretention = "14d"\n\n[patterns]\nrelay = "{tree}"\n'
    (folder / "settings.toml").write_text(toml)
    settings = load_settings(folder / "settings.toml")
    merge = next(change for change in story.script if change.kind == "merged")
    stop = max(wave for wave in story.relay.waves if wave < merge.time) + 4 * MINUTE
    messages = story.messages
    before = Batch.concat(
        [
            Batch.of([("x@example.org", "y@example.org", story.start, ADD)]),
            messages.take(messages.time < stop),
        ]
    )
    after = messages.take((messages.time >= stop) & (messages.time < stop + 14 * DAY))
    (folder / "next.jsonl.gz").write_bytes(gzip.compress(b"\n".join(encode_records(after)), mtime=0))
    with (
        closing(Store(folder / "state", settings)) as store,
        closing(FileSink(folder / "published.jsonl", folder / "rejected.jsonl")) as sink,
    ):
        pipeline = Pipeline(settings, store)
        committer = Committer(pipeline, store, sink)
        pipeline.add(before)
        pipeline.watch(before)
        for events in pipeline.advance(stop):
            committer.emit(events)
            committer.commit()
        committer.commit()
        # Leave nothing of this machine or of deleted rows in the file.
        store.set_meta("file", "")
        store.query("VACUUM")
    (folder / "state" / "lock").unlink()


if __name__ == "__main__":
    main()
