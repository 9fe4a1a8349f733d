"""The layer of all the small networks, and the recurrent one that `classes` and `rhythm` each run."""
