"""The command line. Commands import the heavy modules only when they run."""
