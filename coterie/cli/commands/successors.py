"""`coterie successors`."""

from coterie.cli import options
from coterie.cli.reading import reading
from coterie.cli.terminal import say, write_json_lines


@options.takes("people", "window", *options.READING)
def successors(flags: options.Flags, files: options.Files) -> None:
    """Propose changes of address or number: one goes quiet as another takes up its contacts."""
    from msgspec.structs import asdict

    from coterie.events.sentences import counted
    from coterie.queries.naming.staff import read_staff
    from coterie.queries.successors import log_successors
    from coterie.state.batch import Batch, tidy
    from coterie.stream.future import read_timeline

    settings = flags.settings()
    staff = read_staff(settings).for_files()
    with reading() as account:
        records = tidy(Batch.concat(read_timeline(files, settings, account)))
    proposals = log_successors(records, settings)
    write_json_lines(
        asdict(one)
        | {
            key: name
            for key, person in (("old_name", one.old), ("new_name", one.new))
            if (name := staff.name(person))
        }
        for one in proposals
    )
    if proposals:
        say(
            f"Proposed {counted(len(proposals), 'pair')}. A new person in an old job looks the same:"
            " check each, and add those that are one person to input.aliases."
        )
    elif len(records) and records.time[-1] - records.time[0] < settings.window.size:
        say("Proposed no pair, but the log is shorter than the window: try a shorter --window.")
    else:
        say("Proposed no pair.")
