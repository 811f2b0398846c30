"""A shard's work: counting its people's triples."""
