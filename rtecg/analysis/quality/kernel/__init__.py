"""The two tests of a lead: for rails, and for noise."""
