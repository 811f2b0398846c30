"""The parts of `TripleMatcher` and `HiddenGroups`."""
