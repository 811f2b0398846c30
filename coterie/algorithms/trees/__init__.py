"""Trees of messages: their notation, their waves, and the search for frequent ones."""
