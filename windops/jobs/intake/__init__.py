"""Bringing facts in: sites, files, feeds and outages, and the hourly table made from them.

`ingest.py` loads a file of measurements, `pull.py` asks the feeds, and `clean.py` updates the hourly table.
"""
