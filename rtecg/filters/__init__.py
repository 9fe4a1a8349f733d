"""Filters change samples. Each algorithm has a folder, with its design, kernel and stage side by side."""
