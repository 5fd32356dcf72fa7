"""Scoring forecasts against measurements, and the tables of a backtest.

Start at `verification.py`, which scores each forecast hour with the formulas in `scores.py`. `totals.py` adds
the hours up, `backtest.py` makes a backtest's tables, and `leaderboard.py` ranks its models.
"""
