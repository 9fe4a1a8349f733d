"""Changing the sample rate."""
