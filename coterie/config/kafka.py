"""Settings of Kafka."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from coterie.config.section import CommaSeparated, Section

_PROGRESS_SUFFIX = ".progress"
_LONGEST_TOPIC = 249 - len(_PROGRESS_SUFFIX)


def _check_topic(name: str) -> str:
    if not re.fullmatch(rf"[A-Za-z0-9._-]{{1,{_LONGEST_TOPIC}}}", name) or name in (".", ".."):
        raise ValueError(
            f"a topic's name is up to {_LONGEST_TOPIC} letters, digits, dots, dashes and underscores"
        )
    return name


def _check_server(address: str) -> str:
    match = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?", address)
    if not match or not 0 < int(match[1] or 9092) < 65536:
        raise ValueError("write each broker as host:port, as in 127.0.0.1:9092")
    return address


Topic = Annotated[str, AfterValidator(_check_topic)]
Server = Annotated[str, AfterValidator(_check_server)]


class KafkaSettings(Section):
    bootstrap_servers: Annotated[tuple[Server, ...], CommaSeparated] = Field(
        ("127.0.0.1:9092",), min_length=1
    )
    """Brokers to ask first, each as `host:port`."""
    group_id: str = Field("coterie", min_length=1)
    """The group that offsets are committed to, for lag tools. The state's offsets decide what is read."""
    topics: Annotated[tuple[Topic, ...], CommaSeparated] = Field(("coterie.input",), min_length=1)
    """Topics that `run` reads. `ship` writes to the first."""
    output_topic: Topic = "coterie.changes"
    """Where events go. How far they got is kept in a topic of this name plus `.progress`."""
    dead_letter_topic: Topic = "coterie.rejected"
    """Where malformed, oversized, late and far-future records go."""
    skip_lost_records: bool = False
    """Go on from the oldest record left when unread ones were deleted, instead of stopping."""
    max_record_bytes: int = Field(1_000_000, ge=16_384, le=64_000_000)
    """The most that the topics take in one record. A larger event is split."""
    compression: Literal["none", "gzip", "lz4", "snappy", "zstd"] = "lz4"
    """How what Coterie writes is compressed. It reads all of these."""
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    """What reads the input topics. `confluent` is librdkafka, and needs the extra of that name."""
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """`SSL` is TLS; `SASL_SSL` is a name and password over TLS."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    """How the name and password are proved."""
    sasl_username: str | None = None
    """The name to log in with."""
    sasl_password: SecretStr | None = None
    """Its password. Best given as `COTERIE_KAFKA__SASL_PASSWORD`."""
    ssl_cafile: Path | None = None
    """PEM certificates that vouch for the brokers, in place of the system's."""
    ssl_certfile: Path | None = None
    """Coterie's own PEM certificate, for brokers that ask for one."""
    ssl_keyfile: Path | None = None
    """That certificate's key, if it is in a file of its own."""
    ssl_password: SecretStr | None = None
    """That key's password."""

    @property
    def progress_topic(self) -> str:
        return self.output_topic + _PROGRESS_SUFFIX

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        names = [*self.topics, self.output_topic, self.dead_letter_topic, self.progress_topic]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(
                    f"the topic {name} is named twice: input, output and dead letters need their own"
                )
        return self

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        if self.uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{self.security_protocol} needs sasl_username and sasl_password")
        # Ignoring these would send in the clear what was meant to be protected.
        if not self.uses_sasl and (self.sasl_username or self.sasl_password):
            raise ValueError("a SASL name or password needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if not self.uses_tls and (self.ssl_cafile or self.ssl_certfile):
            raise ValueError("a certificate needs security_protocol SSL or SASL_SSL")
        if (self.ssl_keyfile or self.ssl_password) and not self.ssl_certfile:
            raise ValueError("ssl_keyfile and ssl_password need ssl_certfile")
        return self
