"""Settings of colouring and lineage."""

from coterie.config.section import Section


class ColoringSettings(Section):
    steps: int = 14


class LineageSettings(Section):
    share: float = 0.25
