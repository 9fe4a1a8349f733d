"""The classical adaptive cancellers."""
