"""What the published methods share. Start at `point.py`, which gives a point method its quantiles."""
