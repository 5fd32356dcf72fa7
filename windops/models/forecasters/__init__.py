"""The members of the default blend, and the fallback. Each is also a forecaster on its own.

`persistence.py` is the shortest to read.
"""
