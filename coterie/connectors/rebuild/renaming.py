"""Applies the new aliases, exclusions and privacy key to the names in the old state."""

from contextlib import suppress

from coterie.config.sections.inputs import InputSettings
from coterie.config.settings import Settings
from coterie.errors import UsageError
from coterie.formats import NameMapping
from coterie.formats.outcomes import Damaged
from coterie.formats.people.identity import alias_rows, split_names
from coterie.state.stored.origin import Origin


class Renaming:
    """Gives the person for a stored name, or None for one who is now left out.

    A pseudonym cannot be matched against a pattern. So under a key, each name that the settings spell out
    is hashed as it once was, and only those are found.
    """

    def __init__(self, settings: Settings, origin: Origin) -> None:
        self.mapping = NameMapping(settings.input)
        self._pseudonyms: dict[str, str | None] = {}
        # What the settings ask for and cannot be done to the stored records.
        self.out_of_reach: list[str] = []
        stored = origin.tables("privacy").get("privacy", {}).get("key", b'""').decode().strip('"')
        if stored and stored != self.mapping.fingerprint:
            raise UsageError(
                f"the state in {origin.directory} holds only pseudonyms, and input.privacy_key is not the key"
                " that made them. Give that key, or replay the logs themselves"
            )
        if stored:
            self._find_pseudonyms(settings.input)

    def __call__(self, name: str) -> str | None:
        if name in self._pseudonyms:
            return self._pseudonyms[name]
        try:
            return self.mapping(name)
        except Damaged:
            # An earlier release accepted this name, and dropping it now would silently lose its records.
            return name

    def _find_pseudonyms(self, settings: InputSettings) -> None:
        hashed = NameMapping(InputSettings(region=settings.region, privacy_key=settings.privacy_key))
        cells = (cell for _, row in alias_rows(settings) for cell in row)
        aliases = [name.strip() for cell in cells for name in (cell, *split_names(cell, ";"))]
        for text in (*aliases, *settings.exclude):
            with suppress(Damaged):
                if pseudonym := hashed(text):
                    # An excluded pseudonym is its own hash, and the mapping would let it through.
                    self._pseudonyms[pseudonym] = None if text in settings.exclude else self.mapping(text)
        self.out_of_reach += [text for text in settings.exclude if set(text) & set("*?[")]
        self.out_of_reach += sorted({text for text in aliases if text.startswith(("*", "@"))})
        self.out_of_reach += ["input.domains"] if settings.domains else []
