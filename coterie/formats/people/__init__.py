"""Reading the people in records."""
