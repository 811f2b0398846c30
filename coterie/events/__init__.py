"""Everything Coterie publishes."""
