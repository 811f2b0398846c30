"""`coterie serve`."""

import signal
from contextlib import suppress

from coterie.cli import options
from coterie.cli.results import OptionalFiles, advise, results
from coterie.cli.terminal import say


@options.takes("people", "state", *options.REPLAYING)
def serve(flags: options.Flags, files: OptionalFiles = None) -> None:
    """Show the dashboard and API over logs or stored state, at http.listen, until stopped."""
    from coterie.state.stored.history import StoredHistory
    from coterie.web.server import serving

    with results(flags, files) as found:
        StoredHistory(found.directory).close()
        if files:
            with found.reading() as stored:
                advise(stored, "The page opens there.")
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), serving(found.settings, found.directory, staff=found.staff) as url:
            shown = "the logs" if files else f"the state in {found.directory}"
            say(f"Showing {shown} at {url}/ until Ctrl-C.")
            while True:
                signal.pause()
