"""What kind of beat each one is."""
