"""The steps of the day: the only layer that joins storage to computation.

Start at `run.py`, the hourly job. `batch.py` runs a step over many sites, and `scheduled.py` is what DAG
files call. The folders follow the day: `inputs`, `intake`, `forecasting`, `publishing`, `monitoring`,
`upkeep` and `analysis`.
"""
