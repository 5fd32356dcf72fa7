"""Training, forecasting and scoring, live or on an earlier clock.

Start at `forecast.py`; then `train.py`, `verify.py` and `portfolio.py`. `backtest.py` replays them.
"""
