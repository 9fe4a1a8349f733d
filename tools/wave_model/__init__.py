"""Fits the network that finds the boundaries of the waves: `python -m tools.wave_model`."""
