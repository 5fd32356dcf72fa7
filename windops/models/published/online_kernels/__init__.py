"""Kernel recursive least squares, learning from each new hour. Start at `forecaster.py`."""
