"""The order for the European day-ahead auction."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from windops.forecast import Forecast
from windops.markets.bid import Bid
from windops.markets.calendar import Market, leads_of_day
from windops.markets.periods import split_into_lots
from windops.markets.prices import prices_by_period
from windops.markets.strategy import Past, choose_levels
from windops.records import Floats, Plan
from windops.scenarios.paths import at_level
from windops.settings.market import MarketSettings
from windops.times import HOUR

FIRST_DAY_AT_LOWER_FLOOR = date(2026, 5, 29)
PLAN_STEP = pd.Timedelta(minutes=5)


def price_limits(settings: MarketSettings, day: date) -> tuple[float, float]:
    """The auction's lowest and highest price for this delivery day."""
    usual_floor = -600.0 if day >= FIRST_DAY_AT_LOWER_FLOOR else -500.0
    return usual_floor if settings.price_floor is None else settings.price_floor, settings.price_cap


def day_ahead_bid(
    settings: MarketSettings,
    forecast: Forecast,
    market: Market,
    day: date,
    plans: Sequence[Plan],
    past_prices: pd.DataFrame,
) -> Bid:
    """The day's order: in each period, the quantile of `bid_variable` that the imbalance costs favour.

    `plans` are those of the farms behind the forecast, and `past_prices` the rows known at the gate.
    """
    quantiles_mw = forecast.quantiles(settings.bid_variable)[leads_of_day(forecast, market, day)]
    edges = market.edges(day, settings.bid_period_min)
    choice = choose_levels(settings, _past(past_prices, market))
    levels = choice.levels[market.edges(day)[:-1].tz_convert(market.tz).hour].round(4)
    ceilings = ceilings_mw(plans, edges)
    floor, cap = price_limits(settings, day)
    periods = {
        "delivery_start": edges[:-1],
        "delivery_end": edges[1:],
        "volume_mw": split_into_lots(at_level(quantiles_mw, levels), ceilings, settings.bid_lot_mw),
        "price": round(float(max(settings.min_sell_price, floor)), 2),
        "median_mw": split_into_lots(at_level(quantiles_mw, 0.5), ceilings, settings.bid_lot_mw),
    }
    inputs = {
        "variable": settings.bid_variable,
        "levels": levels.tolist(),
        "surplus_cost": choice.surplus_cost,
        "shortfall_cost": choice.shortfall_cost,
        "days_of_prices": choice.days_of_prices,
        "risk": settings.bid_risk,
        "price_floor": floor,
        "price_cap": cap,
    }
    return Bid(forecast, market, day, pd.DataFrame(periods), settings.bid_currency, choice.strategy, inputs)


def ceilings_mw(plans: Sequence[Plan], edges: pd.DatetimeIndex) -> Floats:
    """The most that the farms together may deliver in each period between `edges`, in MW."""
    moments = pd.date_range(edges[0], edges[-1], freq=PLAN_STEP, inclusive="left")
    total_mw = np.sum([np.fmin(plan.available_mw(moments), plan.limit_mw(moments)) for plan in plans], axis=0)
    return np.asarray(total_mw.reshape(len(edges) - 1, -1).mean(axis=1))


def _past(rows: pd.DataFrame, market: Market) -> Past:
    first, last = (
        (rows["start_time"].min(), rows["end_time"].max()) if len(rows) else (pd.Timestamp(0, tz="UTC"),) * 2
    )
    edges = pd.date_range(first.floor("h"), last.floor("h") + HOUR, freq="h", unit="us")
    return Past(prices_by_period(rows, edges), edges[:-1].tz_convert(market.tz).hour.to_numpy())
