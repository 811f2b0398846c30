"""One class for each kind of change, with what it watches and what it decides."""
