"""`coterie demo`."""

from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.terminal import say


@options.takes()
def demo(
    flags: options.Flags,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another organisation.")] = 0,
    out: Annotated[Path, options.file_option("Write the page here.")] = Path("coterie-demo.html"),
) -> None:
    """Run the whole job on a generated organisation, and tell what was found beside what was scripted."""
    settings = flags.settings()

    from coterie.cli.story import tell
    from coterie.events.codec import decode_event
    from coterie.queries.output import check_replaceable
    from coterie.state.stored.history import StoredHistory
    from coterie.stream.replay import replay_into
    from coterie.synthetic.story import generate_story
    from coterie.web.report import write_report

    check_replaceable(out)
    story = generate_story(seed)
    with TemporaryDirectory(prefix="coterie-") as folder:
        state = Path(folder)
        replay_into(state, [story.messages], settings)
        with closing(StoredHistory(state)) as history:
            events = [decode_event(stored.body) for stored in history.events()]
        print("\n".join(tell(story, events)), flush=True)
        write_report(state, out, "A generated organisation")
    say("")
    say(f"A change is told once a few days of traffic bear it out. To explore, open {out.resolve()}")
