"""As much of the history as a page can show."""
