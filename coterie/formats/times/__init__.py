"""Reading the times in records."""
