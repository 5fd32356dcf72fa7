"""The steps of the day: the only layer that joins storage to computation."""
