"""Live sources. Each kind of feed turns a `Request` into deliveries, and knows nothing of the store.

Start at `kinds.py`, which lists them, and `deliveries.py`. `web.py` is the HTTP client that most of them use.
"""
