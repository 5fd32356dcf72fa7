"""What `windops serve` shows. Nothing here writes.

`tables.py` serves the API, `fleet.py` the fleet's page, and `site.py` the page of a site or portfolio.
"""
