"""The read-only questions that the page asks. A module has their parameters, answers and making."""
