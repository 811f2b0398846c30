"""All the settings together."""

from typing import Any, Self

from pydantic import Field, model_validator

from coterie.config.section import Section
from coterie.config.sections.communities import CommunitySettings
from coterie.config.sections.engine import EngineSettings
from coterie.config.sections.event_time import EventTimeSettings
from coterie.config.sections.hidden import GroupSettings, TripleSettings
from coterie.config.sections.http import HttpSettings
from coterie.config.sections.inputs import InputSettings
from coterie.config.sections.kafka import KafkaSettings
from coterie.config.sections.monitoring import HealthSettings, LogSettings
from coterie.config.sections.patterns import PatternSettings
from coterie.config.sections.pipeline import GraphSettings, OutputSettings, WindowSettings
from coterie.config.sections.state import StateSettings
from coterie.config.sections.tracking import ColoringSettings, LineageSettings


class Settings(Section):
    """Every setting, checked. `load_settings` also reads a file and the environment."""

    window: WindowSettings = Field(default_factory=WindowSettings)
    graph: GraphSettings = Field(default_factory=GraphSettings)
    communities: CommunitySettings = Field(default_factory=CommunitySettings)
    coloring: ColoringSettings = Field(default_factory=ColoringSettings)
    lineage: LineageSettings = Field(default_factory=LineageSettings)
    triples: TripleSettings = Field(default_factory=TripleSettings)
    groups: GroupSettings = Field(default_factory=GroupSettings)
    patterns: PatternSettings = Field(default_factory=dict)
    """Trees to watch live, by name, as in `relay = "a>b,b>c"`."""
    input: InputSettings = Field(default_factory=InputSettings)
    time: EventTimeSettings = Field(default_factory=EventTimeSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    state: StateSettings = Field(default_factory=StateSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    health: HealthSettings = Field(default_factory=HealthSettings)
    log: LogSettings = Field(default_factory=LogSettings)
    output: OutputSettings = Field(default_factory=OutputSettings)
    cluster: EngineSettings = Field(default_factory=EngineSettings)

    @model_validator(mode="after")
    def _synthetic_null_is_whole(self) -> Self:
        if self.cluster.shards > 1 and self.triples.synthetic:
            raise ValueError("the paper's null model needs the whole window: set cluster.shards = 1")
        return self

    def fixed(self) -> dict[str, Any]:
        """The settings that stored decisions rest on, by dotted key. They cannot change under a state."""
        sections = {"window", "graph", "communities", "coloring", "lineage", "triples", "groups"}
        tree = self.model_dump(mode="json", include=sections)
        del tree["window"]["lateness"], tree["communities"]["false_reports"]
        del tree["communities"]["person_events"]
        return {f"{section}.{key}": value for section, keys in tree.items() for key, value in keys.items()}
