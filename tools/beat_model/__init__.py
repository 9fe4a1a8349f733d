"""Fits the beat detector's two networks: `python -m tools.beat_model`. See docs/detection.md."""
