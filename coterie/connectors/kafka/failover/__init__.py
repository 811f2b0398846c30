"""The copy of the state in Kafka, and the standby that takes over from it."""
