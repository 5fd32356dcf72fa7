"""Facts from outside: sites, readings, weather runs, plans and prices.

Each has a `known_at`, and each read takes an `as_of`. Start at `readings.py`.
"""
