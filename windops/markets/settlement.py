"""What a bid earned, beside bidding the median and perfect foresight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windops.markets.prices import Prices
from windops.records import Floats
from windops.settings.market import MarketSettings
from windops.times import HOUR


@dataclass(frozen=True)
class Settlement:
    """A delivery day's energies and revenues: the columns of the view `settlements`."""

    periods: int
    periods_left_out: int
    metered_mwh: float
    sold_mwh: float
    surplus_mwh: float
    shortfall_mwh: float
    revenue: float
    revenue_median: float
    revenue_perfect: float
    currency: str
    imbalance_prices: str


def revenue_per_hour(sold_mw: Floats, metered_mw: Floats, prices: Prices) -> Floats:
    """Revenue for an hour: sold x spot + (metered - sold) x the surplus or shortfall price, by its sign."""
    gap_mw = metered_mw - sold_mw
    return np.asarray(sold_mw * prices.spot + gap_mw * np.where(gap_mw > 0, prices.surplus, prices.shortfall))


def settle_day_ahead(
    periods: pd.DataFrame, metered_mw: Floats, prices: Prices, settings: MarketSettings, currency: str
) -> Settlement | None:
    """Settle an auction's bid against the meter. None while no period has both power and a spot price.

    Below the order's price nothing is sold, so all output is surplus, whichever volume was offered. Until
    imbalance prices are loaded, the cost settings stand in for them.
    """
    assumed = np.isfinite(prices.spot + metered_mw) & np.isnan(prices.surplus + prices.shortfall)
    complete = Prices(
        prices.spot,
        np.where(np.isnan(prices.surplus), prices.spot - (settings.surplus_cost or 0), prices.surplus),
        np.where(np.isnan(prices.shortfall), prices.spot + (settings.shortfall_cost or 0), prices.shortfall),
    )
    accepted = prices.spot >= periods["price"].to_numpy()
    offers_mw = (periods["volume_mw"].to_numpy(), periods["median_mw"].to_numpy(), metered_mw)
    revenues = [revenue_per_hour(offer_mw * accepted, metered_mw, complete) for offer_mw in offers_mw]
    basis = "assumed" if assumed.any() else "published"
    return _summed(periods, metered_mw, offers_mw[0] * accepted, revenues, currency, basis)


def settle_ccee(
    periods: pd.DataFrame, metered_mw: Floats, contracted_mw: Floats, pld: Floats
) -> Settlement | None:
    """Settle a CCEE position: (metered - contracted) x PLD. No forecast changes that revenue."""
    return _summed(
        periods, metered_mw, contracted_mw, [(metered_mw - contracted_mw) * pld] * 3, "BRL", "published"
    )


def _summed(
    periods: pd.DataFrame,
    metered_mw: Floats,
    sold_mw: Floats,
    revenues: list[Floats],
    currency: str,
    basis: str,
) -> Settlement | None:
    known = np.isfinite(revenues[0])
    if not known.any():
        return None
    hours = ((periods["delivery_end"] - periods["delivery_start"]) / HOUR).to_numpy()[known]
    powers_mw = (
        metered_mw,
        sold_mw,
        np.maximum(metered_mw - sold_mw, 0),
        np.maximum(sold_mw - metered_mw, 0),
    )
    metered, sold, surplus, shortfall = (round(float(power[known] @ hours), 3) for power in powers_mw)
    own, median, perfect = (round(float(revenue[known] @ hours), 2) for revenue in revenues)
    counts = int(known.sum()), int((~known).sum())
    return Settlement(*counts, metered, sold, surplus, shortfall, own, median, perfect, currency, basis)
