"""EDF+ and BDF+."""
