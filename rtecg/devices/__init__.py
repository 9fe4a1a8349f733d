"""Wire protocols, transports, the timeline and reconnect loop that they share, and the devices' libraries."""
