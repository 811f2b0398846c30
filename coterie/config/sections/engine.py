"""Settings of the engine."""

from typing import Literal, Self

from pydantic import Field, model_validator

from coterie.config.section import Section


class EngineSettings(Section):
    engine: Literal["local", "ray"] = "local"
    """`ray` spreads the window over the actors of a Ray cluster. It needs the `ray` extra."""
    shards: int = Field(1, ge=1, le=4096)
    """Actors that share the window, and the most that read Kafka. It may change across a restart."""
    address: str | None = None
    """The Ray cluster to join, as `host:port` or `auto`. Without it, one is started on this machine."""

    @model_validator(mode="after")
    def _shards_need_ray(self) -> Self:
        if self.engine == "local" and (self.shards > 1 or self.address):
            raise ValueError(
                'the local engine is one process: set cluster.engine = "ray" for shards or an address'
            )
        return self
