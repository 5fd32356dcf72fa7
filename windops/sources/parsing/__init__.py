"""From cells to times, zones, numbers, units and names. Start at `stamps.py` and `numbers.py`."""
