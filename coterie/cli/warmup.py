"""Compiling the kernels ahead of need: while an image is built, and while a standby waits."""

from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from coterie.algorithms.precompile import precompile
from coterie.config.sections.inputs import InputSettings
from coterie.config.sections.pipeline import WindowSettings
from coterie.config.settings import Settings
from coterie.connectors.kafka.read.batches import compile_unpacking
from coterie.formats import Account, RecordDecoder, encode_records, read_sorted
from coterie.state.batch import Batch
from coterie.state.ledger import Ledger
from coterie.state.stored.store import Store
from coterie.stream.pipeline import Pipeline
from coterie.stream.replay import replay_batches, replay_into
from coterie.synthetic.story import generate_story
from coterie.times import SECOND


def warm_up(settings: Settings) -> None:
    """Run the demo's traffic, as Kafka would give it, through the methods that the settings choose."""
    settings = _for_the_demo(settings)
    for _ in replay_batches([_as_from_kafka(settings)], settings):
        pass


def warm_up_fully(settings: Settings) -> None:
    """Also compile what tables, checkpoints and restarts need. This writes to a temporary folder."""
    settings = _for_the_demo(settings)
    rows = _as_from_kafka(settings).rows()
    with TemporaryDirectory(prefix="coterie-") as folder:
        table, state = Path(folder, "mail.csv"), Path(folder, "state")
        table.write_text(
            "sender,receiver,time\n" + "".join(f"{a},{b},{t // SECOND}\n" for a, b, t, _ in rows)
        )
        replay_into(state, read_sorted([table], settings, Account()), settings)
        with closing(Store(state, settings)) as store:
            Pipeline(settings, store)
    # Some kernels are needed only by traffic that the demo does not have.
    precompile()


def _as_from_kafka(settings: Settings) -> Batch:
    compile_unpacking()
    records = encode_records(generate_story().messages)
    return RecordDecoder(settings, Ledger()).decode(records, "warm-up").batch


def _for_the_demo(settings: Settings) -> Settings:
    return settings.model_copy(update={"window": WindowSettings(), "input": InputSettings()})
