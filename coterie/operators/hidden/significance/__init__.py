"""Deciding which triples are more than chance."""
