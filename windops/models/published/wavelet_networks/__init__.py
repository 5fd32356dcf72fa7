"""Causal wavelet bands into neural networks. Start at `forecaster.py`."""
