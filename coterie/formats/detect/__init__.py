"""Working out from a log's first lines how it is to be read."""
