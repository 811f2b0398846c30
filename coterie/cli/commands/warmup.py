"""`coterie warmup`."""

from coterie.cli import options
from coterie.cli.terminal import say


@options.takes()
def warmup(flags: options.Flags) -> None:
    """Compile what a job with these settings needs, so that its first start is quick."""
    settings = flags.settings()

    from coterie.cli.warmup import warm_up_fully

    warm_up_fully(settings)
    say("The kernels are compiled.")
