"""`coterie warmup`."""

from coterie.cli import options
from coterie.cli.terminal import say


def warmup(config: options.Config = None, assignments: options.Set = None) -> None:
    """Compile what a job with these settings needs, so that its first start is quick."""
    settings = options.settings_from(config, assignments)

    from coterie.cli.warmup import warm_up_fully

    warm_up_fully(settings)
    say("The kernels are compiled.")
