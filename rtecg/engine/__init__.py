"""The running engine: rings, the sample clock, threads, and what sources and sinks must do."""
