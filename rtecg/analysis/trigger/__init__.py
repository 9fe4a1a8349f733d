"""A trigger within the QRS, for stimuli and imaging that are locked to the heartbeat."""
