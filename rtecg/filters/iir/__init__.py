"""Recursive filters, as cascades of biquads."""
