"""One stateful step each, with no I/O."""
