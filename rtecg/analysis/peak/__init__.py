"""The time of R, to a fraction of a sample."""
