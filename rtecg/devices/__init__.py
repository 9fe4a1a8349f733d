"""Wire protocols, the timeline that they share, transports, and the libraries for LSL and sound."""
