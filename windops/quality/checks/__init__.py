"""Checks that flag faulty readings and hours. Start at `checked_hours.py`, which runs them in order."""
