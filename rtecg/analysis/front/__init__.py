"""The front end: the leads as every analyser sees them."""
