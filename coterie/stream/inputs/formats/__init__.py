"""One module for each family of logs."""
