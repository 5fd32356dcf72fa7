"""The default model: a weighted mean of its members' quantiles. Start at `forecaster.py`."""
