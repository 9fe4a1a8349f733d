"""The adaptive notch."""
