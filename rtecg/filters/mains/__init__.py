"""The mains canceller."""

LOWEST_FS = 125.0  # Hz: both 50 and 60 Hz must lie under half the rate
