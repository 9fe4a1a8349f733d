"""The recurrent network that `classes` and `rhythm` each run, with weights of their own."""
