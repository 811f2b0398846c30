"""What every command that reads logs tells the person: progress, the first bad records, the account."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from coterie.cli.progress import Bar
from coterie.cli.terminal import say

if TYPE_CHECKING:
    from coterie.events.rejection import Rejection
    from coterie.formats import Account

_REJECTIONS_SHOWN = 10


@contextmanager
def reading(on_rejection: "Callable[[Rejection], None] | None" = None) -> "Iterator[Account]":
    """Give an account to read with, and print it at the end. `on_rejection` gets every bad record."""
    from coterie.formats import Account

    def tell(rejection: "Rejection") -> None:
        if account.rejected <= _REJECTIONS_SHOWN:
            shown = f": {rejection.record[:120]}" if rejection.record else ""
            say(f"{rejection.origin}: {rejection.cause}: {rejection.detail}{shown}")
        elif account.rejected == _REJECTIONS_SHOWN + 1:
            say("Further bad records are only counted.")
        if on_rejection:
            on_rejection(rejection)

    with closing(Bar("Reading")) as bar:
        account = Account(tell, bar.show)
        yield account
    for line in account.lines():
        say(line)
