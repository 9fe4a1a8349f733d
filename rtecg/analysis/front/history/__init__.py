"""The last seconds of each lead in more detail than ticks have, for measuring waves."""
