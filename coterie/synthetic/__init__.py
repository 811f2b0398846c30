"""Seeded, generated traffic with a known answer."""
