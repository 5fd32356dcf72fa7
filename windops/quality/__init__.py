"""From raw readings to hourly values that can be trusted.

`checks` flags readings and `filling` fills gaps. Three tables are made from them: `causal.py` for forecasts
(no hindsight), `truth.py` for training and scores (hindsight, no fills), and `clean.py` for users (both).
"""
