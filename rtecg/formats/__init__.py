"""File formats: each one's reader beside its writer, and what they all share."""
