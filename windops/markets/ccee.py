"""Brazil has no price bids: the position against the contracts, and what it is worth at PLD."""

from datetime import date

import numpy as np
import pandas as pd

from windops.forecast import Forecast
from windops.markets.bid import Bid
from windops.markets.calendar import Market, leads_of_day
from windops.markets.intervals import mean_by_period
from windops.markets.prices import prices_by_period
from windops.records import Floats
from windops.scenarios.paths import at_level
from windops.times import DAY

PAST_DAYS = 14  # stand in for a day whose PLD is not known yet
BANDS = {"q10": 0.1, "q50": 0.5, "q90": 0.9}


def contracted_mw(contracts: pd.DataFrame, edges: pd.DatetimeIndex) -> Floats:
    """The sum over contracts in each period, from rows in the order in which they became known."""
    total_mw = np.zeros(len(edges) - 1)
    for _, rows in contracts.groupby(["site", "contract"]):
        total_mw += mean_by_period(rows, "contracted_mw", edges, gap=0)
    return total_mw


def ccee_position(
    forecast: Forecast,
    paths_mw: Floats,
    market: Market,
    day: date,
    contracts: pd.DataFrame,
    prices: pd.DataFrame,
    confidence: float,
) -> Bid:
    """`volume_mw` is what can be sold beyond the contracts, and still be produced with that confidence."""
    hours, edges = leads_of_day(forecast, market, day), market.edges(day)
    quantiles_mw, sold_mw = forecast.quantiles()[hours], contracted_mw(contracts, edges)
    pld, basis = _pld_scenarios(prices, edges, market.tz)
    positions_mw = paths_mw[:, hours] - sold_mw
    exposures = positions_mw * pld[np.arange(len(paths_mw)) % len(pld)]
    position_mw = forecast.mean()[hours] - sold_mw
    position_bands = {name: at_level(quantiles_mw, level) - sold_mw for name, level in BANDS.items()}
    exposure_bands = np.quantile(exposures, list(BANDS.values()), axis=0)
    periods = {
        "delivery_start": edges[:-1],
        "delivery_end": edges[1:],
        "volume_mw": _sellable(at_level(quantiles_mw, 1 - confidence) - sold_mw),
        "price": pld.mean(axis=0).round(2),
        "median_mw": _sellable(position_bands["q50"]),
        "price_basis": basis,
        "forecast_mw": forecast.mean()[hours],
        "contracted_mw": sold_mw.round(4),
        "position_mw": position_mw.round(4),
        **{f"position_{name}_mw": values.round(4) for name, values in position_bands.items()},
        "exposure": (position_mw * pld.mean(axis=0)).round(2),
        **{f"exposure_{name}": values.round(2) for name, values in zip(BANDS, exposure_bands, strict=True)},
    }
    inputs = {
        "confidence": confidence,
        "price_basis": basis,
        "contracted_mwh": round(float(sold_mw.sum()), 3),
        "position_mwh": _day_bands(positions_mw.sum(axis=1), position_mw.sum(), 3),
        "exposure": _day_bands(exposures.sum(axis=1), periods["exposure"].sum(), 2),
        "sellable_mwh": float(_sellable(np.quantile(positions_mw.sum(axis=1), 1 - confidence))),
    }
    return Bid(
        forecast, market, day, pd.DataFrame(periods), "BRL", f"confidence-{100 * confidence:g}", inputs
    )


def _pld_scenarios(prices: pd.DataFrame, edges: pd.DatetimeIndex, tz: str) -> tuple[Floats, str]:
    """Scenario by hour: the day's own PLD if it is known, else that of each of the last whole days."""
    own = prices_by_period(prices, edges).spot
    if np.isfinite(own).all():
        return own[None], "published"
    hour_of_day = edges[:-1].tz_convert(tz).hour
    earlier = prices[prices["end_time"] <= edges[0]]
    if len(earlier):
        end = edges[0] - (edges[0] - earlier["end_time"].max()).ceil("D")
        days = prices_by_period(earlier, pd.date_range(end - PAST_DAYS * DAY, end, freq="h")).spot.reshape(
            -1, 24
        )
        if len(whole := days[np.isfinite(days).all(axis=1)]):
            return np.where(np.isfinite(own), own, whole[:, hour_of_day]), "estimated"
    return own[None], "none"


def _sellable(position: Floats) -> Floats:
    return np.asarray(np.floor(np.maximum(position, 0) * 1000 + 1e-6) / 1000)


def _day_bands(totals: Floats, mean: float, digits: int) -> dict[str, float] | None:
    if np.isnan(mean):
        return None
    bands = {name: np.quantile(totals, level) for name, level in BANDS.items()}
    return {name: round(float(value), digits) for name, value in ({"mean": mean} | bands).items()}
