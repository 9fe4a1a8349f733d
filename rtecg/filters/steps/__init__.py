"""Taking out offset steps."""
