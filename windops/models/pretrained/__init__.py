"""Chronos-2, a pretrained time-series model (Ansari et al., arXiv:2510.15821). Start at `forecaster.py`."""
