"""Operational wind power forecasts, 1-168 hours ahead, with quantiles."""
