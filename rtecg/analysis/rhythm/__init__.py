"""The rhythm."""
