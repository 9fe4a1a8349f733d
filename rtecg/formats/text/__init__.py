"""Samples as text."""
