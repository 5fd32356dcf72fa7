"""Files of prices, contracts and auctions. Start at `prices.py` and `contracts.py`."""
