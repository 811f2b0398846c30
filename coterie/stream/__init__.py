"""Sources, event time, the pipeline and sinks."""
