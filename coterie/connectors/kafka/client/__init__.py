"""The Kafka clients: how they connect, log in and fail."""
