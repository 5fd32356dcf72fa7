"""Checks that flag faulty readings and hours. Start at `checked_hours.py`, which runs them in order.

`weather_runs.py` checks weather runs, and `clocks.py` finds series that are stamped hours apart.
"""
