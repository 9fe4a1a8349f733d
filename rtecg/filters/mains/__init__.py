"""The mains canceller."""
