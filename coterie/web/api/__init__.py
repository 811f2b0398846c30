"""The read-only questions that the page asks. Each module has its parameters, its answers and their making."""
