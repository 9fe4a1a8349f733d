"""Measuring an amplifier, and inspecting a signal or a filter."""
