"""One-off studies of a site: power curves, wind resource, wavelets and data quality.

Each module is one command, and no forecast waits for any of them.
"""
