"""The live monitor: a web server that follows running sessions, and the page that it serves."""
