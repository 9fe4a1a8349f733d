"""Putting stages in order and pushing blocks through them; the presets."""
