"""Settings of Kafka."""

from coterie.config.section import Section


class KafkaSettings(Section):
    bootstrap_servers: str = "127.0.0.1:9092"
