"""Forecasters from the literature, a folder for each method. Any can join a blend as an extra member.

In each folder, start at `forecaster.py`. `common` holds what they share.
"""
