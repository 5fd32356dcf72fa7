"""A position at Brazil's CCEE, which takes no price bids: output less contracts, and its worth at PLD."""

from datetime import date

import numpy as np
import pandas as pd

from windops.forecast import Forecast
from windops.markets.bid import Bid
from windops.markets.calendar import Market, leads_of_day
from windops.markets.intervals import mean_by_period
from windops.markets.pld import Cuts, paths_cut, pld_scenarios
from windops.records import Floats
from windops.scenarios.paths import at_level

BANDS = {"q10": 0.1, "q50": 0.5, "q90": 0.9}


def contracted_mw(contracts: pd.DataFrame, edges: pd.DatetimeIndex) -> Floats:
    """The contracted MW in each period, summed over contracts. A later row overrides an earlier one."""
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
    past_cuts: pd.Series | None = None,
) -> Bid:
    """The day's position, hour by hour, from `delivered_mw` and its paths (path by lead).

    Position is output - contracts in MW, and exposure is position x PLD in BRL. `volume_mw` is what can be
    sold beyond the contracts and still be delivered with that confidence. `past_cuts` is 1 in the past hours
    that were cut and 0 in those that were not; with it, an estimated PLD is low where the path is cut.
    """
    hours, edges = leads_of_day(forecast, market, day), market.edges(day)
    quantiles_mw, mean_mw = forecast.quantiles("delivered_mw")[hours], forecast.mean("delivered_mw")[hours]
    risk, sold_mw = forecast.curtailment_risk()[hours], contracted_mw(contracts, edges)
    probability, loss_mw = risk["probability"].to_numpy(), risk["expected_loss_mw"].to_numpy()
    position_mw, positions_mw = mean_mw - sold_mw, paths_mw[:, hours] - sold_mw
    cuts = None if past_cuts is None else Cuts(paths_cut(positions_mw, probability, loss_mw), past_cuts)
    pld, basis = pld_scenarios(prices, edges, market.tz, len(paths_mw), cuts)
    exposures = positions_mw * pld
    # Without cuts, output and price are independent, and the exact product is better than the paths' mean.
    exposure = position_mw * pld.mean(axis=0)
    if cuts is not None:
        exposure += exposures.mean(axis=0) - positions_mw.mean(axis=0) * pld.mean(axis=0)
    position_bands = {name: at_level(quantiles_mw, level) - sold_mw for name, level in BANDS.items()}
    exposure_bands = np.quantile(exposures, list(BANDS.values()), axis=0)
    periods = {
        "delivery_start": edges[:-1],
        "delivery_end": edges[1:],
        "volume_mw": _sellable(at_level(quantiles_mw, 1 - confidence) - sold_mw),
        "price": pld.mean(axis=0).round(2),
        "median_mw": _sellable(position_bands["q50"]),
        "price_basis": basis,
        "forecast_mw": mean_mw,
        "contracted_mw": sold_mw.round(4),
        "position_mw": position_mw.round(4),
        **{f"position_{name}_mw": values.round(4) for name, values in position_bands.items()},
        "exposure": exposure.round(2),
        **{f"exposure_{name}": values.round(2) for name, values in zip(BANDS, exposure_bands, strict=True)},
        "cut_probability": probability,
        "expected_loss_mw": loss_mw,
    }
    inputs = {
        "confidence": confidence,
        "price_basis": basis,
        "expected_loss_mwh": round(float(loss_mw.sum()), 3),
        "contracted_mwh": round(float(sold_mw.sum()), 3),
        "position_mwh": _day_bands(positions_mw.sum(axis=1), position_mw.sum(), 3),
        "exposure": _day_bands(exposures.sum(axis=1), periods["exposure"].sum(), 2),
        "sellable_mwh": float(_sellable(np.quantile(positions_mw.sum(axis=1), 1 - confidence))),
    }
    return Bid(
        forecast, market, day, pd.DataFrame(periods), "BRL", f"confidence-{100 * confidence:g}", inputs
    )


def _sellable(position: Floats) -> Floats:
    """A long position, rounded down to a thousandth; zero for a short one."""
    return np.asarray(np.floor(np.maximum(position, 0) * 1000 + 1e-6) / 1000)


def _day_bands(totals: Floats, mean: float, digits: int) -> dict[str, float] | None:
    if np.isnan(mean):
        return None
    bands = {name: np.quantile(totals, level) for name, level in BANDS.items()}
    return {name: round(float(value), digits) for name, value in ({"mean": mean} | bands).items()}
