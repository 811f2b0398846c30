"""`coterie serve`."""

import signal
from contextlib import suppress

from coterie.cli import options
from coterie.cli.results import OptionalFiles, People, advise, results
from coterie.cli.terminal import say


def serve(
    files: OptionalFiles = None,
    people: People = None,
    state: options.State = None,
    format: options.Format = None,
    columns: options.Columns = None,
    window: options.Window = None,
    step: options.Step = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Show the dashboard and API over logs or stored state, at http.listen, until stopped."""
    from coterie.state.stored.history import History
    from coterie.web.server import serving

    flags = {"format": format, "columns": columns, "window": window, "step": step}
    with results(files, state, None, people, config, assignments, **flags) as found:
        History(found.directory).close()
        if files:
            with found.reading() as stored:
                advise(stored, "The page opens there.")
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), serving(found.settings, found.directory, staff=found.staff) as url:
            shown = "the logs" if files else f"the state in {found.directory}"
            say(f"Showing {shown} at {url}/ until Ctrl-C.")
            while True:
                signal.pause()
