"""From cells to times, zones, numbers, units and words. Start at `rows.py`, which reads any table."""
