"""Singular spectrum analysis with a network for each component. Start at `forecaster.py`."""
