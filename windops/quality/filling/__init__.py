"""Filling gaps in hourly series. Start at `gaps.py`, which chooses a method for each gap.

`heights.py` fills a height that a weather run lacks.
"""
