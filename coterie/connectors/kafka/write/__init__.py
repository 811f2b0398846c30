"""Writing events, memberships and shipped records."""
