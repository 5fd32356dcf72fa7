"""The members of the default blend, and the fallback. docs/concepts/default-model.md gives their equations.

`persistence.py` is the shortest to read.
"""
