"""Further client properties, passed on unless the guarantees rest on them."""

import difflib
from collections.abc import Mapping
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from pydantic import SecretStr

from coterie.config.sections.kafka import KafkaSettings
from coterie.connectors.kafka.client.internals import default_options
from coterie.errors import UsageError

_GUARDED = {
    "acks",
    "allow.auto.create.topics",
    "auto.commit.enable",
    "auto.offset.reset",
    "check.crcs",
    "delivery.timeout.ms",
    "enable.auto.commit",
    "enable.idempotence",
    "enable.partition.eof",
    "enable.ssl.certificate.verification",
    "isolation.level",
    "max.in.flight.requests.per.connection",
    "retries",
    "ssl.check.hostname",
    "ssl.endpoint.identification.algorithm",
    "transaction.timeout.ms",
}
# Those that a setting of Coterie's own decides.
_SETTINGS = {
    "batch.size": "max_record_bytes",
    "bootstrap.servers": "bootstrap_servers",
    "compression.type": "compression",
    "group.id": "group_id",
    "max.request.size": "max_record_bytes",
    "metadata.broker.list": "bootstrap_servers",
    "sasl.kerberos.service.name": "kerberos_service_name",
    "sasl.mechanism": "sasl_mechanism",
    "sasl.mechanisms": "sasl_mechanism",
    "sasl.plain.password": "sasl_password",
    "sasl.plain.username": "sasl_username",
    "security.protocol": "security_protocol",
    "ssl.cafile": "ssl_cafile",
    "ssl.certfile": "ssl_certfile",
    "ssl.keyfile": "ssl_keyfile",
    "ssl.password": "ssl_password",
    "transactional.id": "transactional_id",
}
# The types of the options whose default is None. Other such options take objects, and cannot be set.
_KINDS = {
    "client_id": str,
    "proxy_url": str,
    "receive_buffer_bytes": int,
    "sasl_kerberos_domain_name": str,
    "sasl_kerberos_name": str,
    "send_buffer_bytes": int,
}


def python_properties(settings: KafkaSettings) -> dict[str, Any]:
    """By kafka-python's names. Each client is to be given those that it knows."""
    defaults = (
        default_options(KafkaAdminClient) | default_options(KafkaProducer) | default_options(KafkaConsumer)
    )
    kinds = {name: type(value) for name, value in defaults.items() if isinstance(value, int | str)}
    kinds |= {name: kind for name, kind in _KINDS.items() if name in defaults}
    options = {}
    for name, text in allowed_properties("properties", settings.properties).items():
        option = name.replace(".", "_")
        if option not in kinds:
            nearest = difflib.get_close_matches(option, kinds or ["none"], 1, cutoff=0)[0].replace("_", ".")
            raise UsageError(f"kafka.properties cannot set {name}: the nearest that it can is {nearest}")
        try:
            options[option] = (
                {"true": True, "false": False}[text.lower()] if kinds[option] is bool else kinds[option](text)
            )
        except (KeyError, ValueError):
            takes = "true or false" if kinds[option] is bool else "a whole number"
            raise UsageError(f"bad setting kafka.properties: {name} takes {takes}") from None
    return options


def allowed_properties(table: str, properties: Mapping[str, SecretStr]) -> dict[str, str]:
    """The table of this name, by dotted names. Refuses a property that is not the user's to set."""
    found = {}
    for name, value in properties.items():
        # librdkafka also takes a topic's properties with this prefix.
        plain = (dotted := name.replace("_", ".")).removeprefix("topic.")
        if plain in _GUARDED:
            raise UsageError(f"kafka.{table} cannot set {name}: Coterie's guarantees rest on it")
        if plain in _SETTINGS:
            raise UsageError(f"kafka.{table} cannot set {name}: use kafka.{_SETTINGS[plain]}")
        found[dotted] = value.get_secret_value()
    return found
