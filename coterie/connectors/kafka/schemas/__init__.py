"""Records that are encoded with a schema from a registry."""
