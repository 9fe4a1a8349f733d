"""The compiled parts of the networks."""
