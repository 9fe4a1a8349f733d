"""The linear-phase high-pass."""
