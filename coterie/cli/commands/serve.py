"""`coterie serve`."""

import signal
from contextlib import suppress

from coterie.cli import options
from coterie.cli.terminal import say


def serve(
    state: options.State = None, config: options.Config = None, assignments: options.Set = None
) -> None:
    """Show the dashboard and API over stored state, at http.listen, until stopped."""
    from coterie.state.history import History
    from coterie.web.server import serving

    settings = options.settings_from(config, assignments, state=state)
    directory = settings.state.directory
    History(directory).close()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(settings, directory) as url:
        say(f"Showing the state in {directory} at {url}/ until Ctrl-C.")
        while True:
            signal.pause()
