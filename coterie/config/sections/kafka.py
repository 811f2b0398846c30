"""Settings of Kafka."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from coterie.config.section import CommaSeparated, Section
from coterie.times import parse_time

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


def _check_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"it is not a regular expression ({error})") from None
    return pattern


def _check_url(url: str) -> str:
    parts = urlsplit(url)
    if (
        parts.scheme not in ("http", "https")
        or not parts.hostname
        or parts.port == 0
        or not re.fullmatch("[!-~]+", url)
    ):
        raise ValueError("write an address that begins with https:// or http://")
    if parts.username or parts.password:
        raise ValueError("a name and password have settings of their own, which keep them out of the log")
    return url


def _check_start(start: object) -> str:
    text = start.isoformat() if isinstance(start, date) else str(start)
    if text not in ("earliest", "latest"):
        try:
            parse_time(text)
        except ValueError:
            raise ValueError("write earliest, latest, or a time such as 2026-03-02T09:00:00Z") from None
    return text


def _read_offsets(text: str) -> tuple[tuple[str, int], range]:
    """A topic with a partition, and some of its offsets."""
    match = re.fullmatch(r"([A-Za-z0-9._-]+):([0-9]{1,9}):([0-9]{1,18})(?:-([0-9]{1,18}))?", text)
    if not match or not (offsets := range(int(match[3]), int(match[4] or match[3]) + 1)):
        raise ValueError(
            "write topic:partition:offset, as in mail:0:1041, or a span such as mail:0:1041-1050"
        )
    return (match[1], int(match[2])), offsets


def _check_offsets(text: str) -> str:
    _read_offsets(text)
    return text


def _flatten(table: Any) -> Any:
    """TOML and `--set` both take the dots in `client.rack` for tables within tables."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{rest}": inner for rest, inner in _flatten(value).items()}
        else:
            flat[name] = str(value).lower() if isinstance(value, bool) else value
    return flat


Url = Annotated[str, AfterValidator(_check_url)]
Properties = Annotated[dict[str, SecretStr], BeforeValidator(_flatten)]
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
    topic_pattern: Annotated[str, AfterValidator(_check_pattern)] | None = None
    """A regular expression. `run` then reads every topic whose whole name matches, in place of `topics`."""
    start: Annotated[str, BeforeValidator(_check_start)] = "earliest"
    """Where a new job begins to read: `earliest`, `latest`, or a time, by the Kafka records' timestamps."""
    output_topic: Topic = "coterie.changes"
    """Where events go. How far they got is kept in a topic of this name plus `.progress`."""
    dead_letter_topic: Topic = "coterie.rejected"
    """Where malformed, oversized, late and far-future records go."""
    members_topic: Topic | None = None
    """A compacted topic to keep, keyed by person, with each one's present community."""
    replication_factor: int | None = Field(None, ge=1, le=32_767)
    """Replicas of the topics that Coterie creates, in place of the cluster's default."""
    transactional_id: str | None = Field(None, min_length=1)
    """The transactional id of `run`, in place of `coterie.` plus the output topic's name."""
    skip_lost_records: bool = False
    """Go on from the oldest record left when unread ones were deleted, instead of stopping."""
    skip_offsets: Annotated[tuple[Annotated[str, AfterValidator(_check_offsets)], ...], CommaSeparated] = ()
    """Records to set aside unread, each as `topic:partition:offset` or `topic:partition:first-last`."""
    max_record_bytes: int = Field(1_000_000, ge=16_384, le=64_000_000)
    """The most that the topics take in one record. A larger event is split."""
    compression: Literal["none", "gzip", "lz4", "snappy", "zstd"] = "lz4"
    """How what Coterie writes is compressed. It reads all of these."""
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    """What reads the input topics. `confluent` is librdkafka, and needs the extra of that name."""
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """`SSL` is TLS; `SASL_SSL` is a login over TLS."""
    sasl_mechanism: Literal[
        "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"
    ] = "PLAIN"
    """How to log in. The first three take a name and password."""
    sasl_username: str | None = None
    """The name to log in with."""
    sasl_password: SecretStr | None = None
    """Its password. Best given as `COTERIE_KAFKA__SASL_PASSWORD`."""
    oauth_token_url: Url | None = None
    """For `OAUTHBEARER`: the endpoint that gives tokens for client credentials."""
    oauth_client_id: str | None = None
    """The client to ask as."""
    oauth_client_secret: SecretStr | None = None
    """Its secret. Best given as `COTERIE_KAFKA__OAUTH_CLIENT_SECRET`."""
    oauth_scope: str | None = None
    """The scope to ask for."""
    oauth_cafile: Path | None = None
    """PEM certificates that vouch for that endpoint, in place of the system's."""
    oauth_token_file: Path | None = None
    """For `OAUTHBEARER`, in place of an endpoint: a file with a token, read again at each login."""
    oauth_extensions: dict[str, str] = Field(default_factory=dict)
    """A table of SASL extensions to send with the token, such as `logicalCluster`."""
    aws_region: str | None = None
    """For `AWS_MSK_IAM`: the cluster's region. Credentials are found as by any AWS client."""
    kerberos_service_name: str = "kafka"
    """For `GSSAPI`: the first part of the brokers' principals."""
    ssl_cafile: Path | None = None
    """PEM certificates that vouch for the brokers, in place of the system's."""
    ssl_certfile: Path | None = None
    """Coterie's own PEM certificate, for brokers that ask for one."""
    ssl_keyfile: Path | None = None
    """That certificate's key, if it is in a file of its own."""
    ssl_password: SecretStr | None = None
    """That key's password."""
    properties: Properties = Field(default_factory=dict)
    """A table of further properties for kafka-python, such as `client.rack`."""
    confluent_properties: Properties = Field(default_factory=dict)
    """The same for librdkafka, when `client` is `confluent`."""
    schema_registry_url: Url | None = None
    """The Schema Registry of input in Avro, JSON Schema or Protobuf."""
    schema_registry_username: str | None = None
    """The name or API key to log in to it with."""
    schema_registry_password: SecretStr | None = None
    """Its password. Best given as `COTERIE_KAFKA__SCHEMA_REGISTRY_PASSWORD`."""
    schema_registry_cafile: Path | None = None
    """PEM certificates that vouch for the registry, in place of the system's."""

    @property
    def progress_topic(self) -> str:
        return self.output_topic + _PROGRESS_SUFFIX

    @property
    def changelog_topic(self) -> str:
        return f"{self.output_topic}.changelog"

    @property
    def heartbeat_topic(self) -> str:
        return f"{self.output_topic}.heartbeat"

    @property
    def own_topics(self) -> list[str]:
        """Those that `run` may write to."""
        derived = [self.progress_topic, self.changelog_topic, self.heartbeat_topic]
        return [self.output_topic, self.dead_letter_topic, *derived, *filter(None, [self.members_topic])]

    @property
    def default_producer_id(self) -> str:
        return f"coterie.{self.output_topic}"

    @property
    def producer_id(self) -> str:
        return self.transactional_id or self.default_producer_id

    @property
    def skipped(self) -> dict[tuple[str, int], list[range]]:
        """`skip_offsets`, by topic and partition."""
        spans: dict[tuple[str, int], list[range]] = {}
        for partition, offsets in map(_read_offsets, self.skip_offsets):
            spans.setdefault(partition, []).append(offsets)
        return spans

    def is_input(self, topic: str) -> bool:
        if self.topic_pattern is None:
            return topic in self.topics
        own = topic in self.own_topics or topic.startswith("__") or topic == "_schemas"
        return not own and re.fullmatch(self.topic_pattern, topic) is not None

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        names = [*self.topics, *self.own_topics]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(
                    f"the topic {name} is named twice: input, output and dead letters need their own"
                )
        return self

    @model_validator(mode="after")
    def _skips_are_of_the_input(self) -> Self:
        for topic, _ in self.skipped:
            if not self.is_input(topic):
                raise ValueError(f"skip_offsets names the topic {topic}, which is not an input")
        return self

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        by_password = self.sasl_mechanism.startswith(("PLAIN", "SCRAM"))
        if self.uses_sasl and by_password and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{self.security_protocol} needs sasl_username and sasl_password")
        if not by_password and not self.uses_sasl:
            raise ValueError(f"{self.sasl_mechanism} needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if not by_password and (self.sasl_username or self.sasl_password):
            raise ValueError(f"{self.sasl_mechanism} takes no sasl_username or sasl_password")
        # Ignoring these would send in the clear what was meant to be protected.
        if not self.uses_sasl and (self.sasl_username or self.sasl_password):
            raise ValueError("a SASL name or password needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if not self.uses_tls and (self.ssl_cafile or self.ssl_certfile):
            raise ValueError("a certificate needs security_protocol SSL or SASL_SSL")
        if (self.ssl_keyfile or self.ssl_password) and not self.ssl_certfile:
            raise ValueError("ssl_keyfile and ssl_password need ssl_certfile")
        return self

    @model_validator(mode="after")
    def _logins_are_whole(self) -> Self:
        client = (self.oauth_token_url, self.oauth_client_id, self.oauth_client_secret)
        if self.sasl_mechanism != "OAUTHBEARER":
            if any(client) or self.oauth_token_file:
                raise ValueError("the oauth settings need sasl_mechanism OAUTHBEARER")
        elif any(client) if self.oauth_token_file else not all(client):
            raise ValueError(
                "OAUTHBEARER needs either oauth_token_file, or oauth_token_url with oauth_client_id and"
                " oauth_client_secret"
            )
        if self.sasl_mechanism == "AWS_MSK_IAM" and not (self.aws_region and self.uses_tls):
            raise ValueError("AWS_MSK_IAM needs aws_region, and security_protocol SASL_SSL")
        if bool(self.schema_registry_username) != bool(self.schema_registry_password):
            raise ValueError("schema_registry_username and schema_registry_password go together")
        if self.confluent_properties and self.client != "confluent":
            raise ValueError("confluent_properties needs client = confluent")
        return self
