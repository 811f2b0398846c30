"""`coterie lookup`."""

from typing import Annotated

import typer

from coterie.cli import options
from coterie.cli.reading import reading
from coterie.cli.terminal import write_json_lines
from coterie.errors import CoterieError, UsageError


@options.takes(*options.READING)
def lookup(
    flags: options.Flags,
    people: Annotated[
        list[str], typer.Argument(metavar="PERSON", help="Addresses, numbers, names or pseudonyms.")
    ],
    logs: Annotated[
        list[str] | None,
        typer.Option("--in", metavar="FILE", help="A log in which to find a pseudonym; may be repeated."),
    ] = None,
) -> None:
    """With the privacy key, give a person's pseudonym, or find who a pseudonym is."""
    from coterie.formats import NameMapping, read_batches
    from coterie.formats.people.identity import PSEUDONYM

    settings = flags.settings()
    if not settings.input.privacy_key:
        raise UsageError("no key is set: give it in COTERIE_INPUT__PRIVACY_KEY or as input.privacy_key")
    keyless = settings.model_copy(update={"input": settings.input.model_copy(update={"privacy_key": None})})
    identify, hide = NameMapping(keyless.input), NameMapping(settings.input)
    pseudonyms = {person: hide(person) for person in people}
    if None in pseudonyms.values():
        raise UsageError("input.exclude or input.domains leaves that person out, so there is no pseudonym")
    names = {
        pseudonyms[person]: identify(person) for person in people if not PSEUDONYM.fullmatch(person.strip())
    }
    sought = set(pseudonyms.values()) - set(names)
    if sought and not logs:
        raise UsageError("a hash cannot be undone: give a log that has the person, with --in FILE")
    if sought and logs:
        with reading() as account:
            for batch in read_batches(logs, keyless, account):
                names |= {hide(name): name for name in batch.names if hide(name) in sought - {name}}
    write_json_lines({"person": names.get(hidden), "pseudonym": hidden} for hidden in pseudonyms.values())
    if missing := sought - set(names):
        raise CoterieError(f"{len(missing)} of the pseudonyms are nobody in these logs under this key")
