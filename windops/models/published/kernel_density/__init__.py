"""Nadaraya-Watson conditional densities. Start at `forecaster.py`."""
