"""As much of the history as can be drawn."""
