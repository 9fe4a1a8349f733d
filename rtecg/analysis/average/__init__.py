"""The average beat."""
