"""FIR filters."""
