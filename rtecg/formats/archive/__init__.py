"""The archive, NAME.sqlite: raw samples, every event, and what it takes to find one's way in days of them."""
