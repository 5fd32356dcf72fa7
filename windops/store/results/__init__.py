"""What windops derives: the hourly table, models, forecasts, scores, bids and reports.

Start at `forecasts.py`.
"""
