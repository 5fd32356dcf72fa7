"""A bid for one delivery day."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from windops.forecast import Forecast
from windops.markets.calendar import Market

PERIOD_COLUMNS = ["delivery_start", "delivery_end", "volume_mw", "price", "median_mw"]


@dataclass(frozen=True)
class Bid:
    """An order or a position for one delivery day, by period. The store fills in `revision`."""

    forecast: Forecast
    market: Market
    day: date
    periods: pd.DataFrame  # `PERIOD_COLUMNS`, then any that only this market has
    currency: str
    strategy: str
    inputs: dict[str, Any] = field(default_factory=dict)
    revision: int = 1

    @property
    def edges(self) -> pd.DatetimeIndex:
        """The periods' starts and the end of the last, in UTC."""
        return edges_of(self.periods)

    def table(self) -> pd.DataFrame:
        """The columns that `windops bid` prints."""
        keys = {"site": self.forecast.site_id, "market": self.market.name}
        facts = {
            "currency": self.currency,
            "strategy": self.strategy,
            "issue_time": self.forecast.issue_time,
            "revision": self.revision,
        }
        own = self.periods.columns.drop(PERIOD_COLUMNS)
        return self.periods.assign(**keys, **facts)[[*keys, *PERIOD_COLUMNS[:-1], *facts, *own]]


def edges_of(periods: pd.DataFrame) -> pd.DatetimeIndex:
    """The periods' starts, and the end of the last."""
    return pd.DatetimeIndex([*periods["delivery_start"], periods["delivery_end"].iloc[-1]]).as_unit("us")
