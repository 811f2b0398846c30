"""Growing significant triples into groups, and following them."""
