"""What the cancellers with a reference share."""
