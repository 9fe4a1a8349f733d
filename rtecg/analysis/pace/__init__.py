"""Pacing spikes."""
