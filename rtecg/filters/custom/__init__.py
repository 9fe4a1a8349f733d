"""Filters from the user's own coefficients."""
