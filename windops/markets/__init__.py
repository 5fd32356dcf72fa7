"""Bids, positions, settlement and the exchanges' file formats, computed from frames and arrays.

Start at `day_ahead.py` (the European auction, whose quantile `strategy.py` chooses) or `ccee.py` (a position
in Brazil, priced by `pld.py`). Both make a `Bid`, which `nordpool.py` and `entsoe.py` write out and
`settlement.py` settles. `calendar.py`, `periods.py`, `intervals.py` and `prices.py` handle their times.
"""
