"""The state folder: its format, its one writer and its readers."""
