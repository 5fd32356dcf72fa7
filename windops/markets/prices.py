"""One area's prices, period by period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.markets.intervals import mean_by_period
from windops.records import Floats

KINDS = ("spot", "imbalance", "surplus", "shortfall")


class Prices(NamedTuple):
    """The prices of one MWh by period, NaN where unknown. A single imbalance price fills the last two."""

    spot: Floats
    surplus: Floats  # paid to the producer for energy beyond the bid
    shortfall: Floats  # paid by the producer for energy short of it


def prices_by_period(rows: pd.DataFrame, edges: pd.DatetimeIndex) -> Prices:
    """Mean prices in each period, from rows of `kind`, `start_time`, `end_time` and `price`, oldest first."""

    def of(*kinds: str) -> Floats:
        return mean_by_period(rows[rows["kind"].isin(kinds)], "price", edges)

    return Prices(of("spot"), of("imbalance", "surplus"), of("imbalance", "shortfall"))


def is_single_price(past: Prices) -> bool:
    """Whether the newest week of hourly imbalance prices was the same in both directions."""
    both = np.flatnonzero(np.isfinite(past.surplus + past.shortfall))[-168:]
    return bool(len(both) and np.allclose(past.surplus[both], past.shortfall[both]))
