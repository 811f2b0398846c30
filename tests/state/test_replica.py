import io
from contextlib import closing

from coterie.config.settings import Settings
from coterie.connectors.files.sinks import FileSink
from coterie.state.stored.replica import SnapshotWriter, apply
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer
from coterie.stream.pipeline import Pipeline
from coterie.synthetic.story import generate_story
from coterie.times import DAY


def test_a_snapshot_holds_the_evidence_that_is_older_than_the_window(tmp_path):
    story, settings, snapshot = generate_story(), Settings(window={"size": "7d"}), io.BytesIO()
    stop, messages = story.relay.waves[-1] // DAY * DAY - 14 * DAY, story.messages
    with (
        closing(Store(tmp_path / "first", settings)) as first,
        closing(Store(tmp_path / "second", settings)) as second,
        closing(FileSink(tmp_path / "events", tmp_path / "rejected")) as sink,
    ):
        pipeline = Pipeline(settings, first)
        committer = Committer(pipeline, first, sink)
        pipeline.add(messages.take(messages.time < stop + 40 * DAY))
        for events in pipeline.advance(stop):
            committer.emit(events)
        committer.commit()
        SnapshotWriter(first).write(snapshot)
        assert apply(io.BytesIO(snapshot.getvalue()), second)
        rest = list(pipeline.finish())
        assert list(Pipeline(settings, second).finish()) == rest
    assert any(getattr(event, "horizon", None) for events in rest for event in events)
