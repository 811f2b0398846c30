"""The changing graph, and the ways to find communities in it."""
