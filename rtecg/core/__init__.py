"""Types, events, units, specs and errors that every other package shares."""
