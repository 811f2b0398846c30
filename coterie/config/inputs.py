"""Settings of how logs are read."""

from coterie.config.section import Section


class InputSettings(Section):
    format: str = "auto"
    columns: str | None = None
    timezone: str = "UTC"
    region: str | None = None
