"""Which quantile to bid in each hour of the day.

Revenue is spot x output, less `surplus cost` for each MWh beyond the bid and `shortfall cost` for each MWh
short of it. Under two prices both costs are positive, and the best bid is the quantile at
surplus / (surplus + shortfall). Under a single price they are opposite, revenue is linear in the bid, and
the best bid would be nothing or everything; so the bid only leans that way, within a bound.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windops.markets.prices import Prices, is_single_price
from windops.records import LEVELS, Floats, Ints
from windops.settings.market import MarketSettings

FEWEST_DAYS = 7
WORST_SHARE = 0.25  # `bid_risk` is the weight of the mean over this share of worst outcomes
SURE_AT_ERRORS = 3  # standard errors from zero at which a single price's spread earns the whole bound


class Past(NamedTuple):
    """Consecutive hours of prices, with each one's local hour of day."""

    prices: Prices
    hour_of_day: Ints


@dataclass(frozen=True)
class Choice:
    """The quantile levels to bid, and the imbalance costs for one MWh that led to them."""

    strategy: str
    levels: Floats  # for each local hour of the day, 0 to 23
    surplus_cost: float | None = None  # means over the day
    shortfall_cost: float | None = None
    days_of_prices: int = 0


class Estimate(NamedTuple):
    """An imbalance cost for one MWh in each hour of the day, and the days of prices behind it."""

    by_hour: Floats
    error: Floats  # standard error of each
    days: int


def choose_levels(settings: MarketSettings, past: Past) -> Choice:
    """Choose the quantile level to bid in each hour of the day, from the settings and past prices."""
    choice = _for_expected_revenue(settings, past)
    if not settings.bid_risk:
        return choice
    levels = cautious(choice.levels, settings.bid_risk)
    costs = (choice.surplus_cost, choice.shortfall_cost, choice.days_of_prices)
    return Choice(f"{choice.strategy}+risk", levels, *costs)


def cost_ratio(surplus_cost: Floats, shortfall_cost: Floats) -> Floats:
    """The newsvendor level, surplus / (surplus + shortfall); the median where neither costs anything."""
    surplus, shortfall = np.maximum(surplus_cost, 0) + 1e-9, np.maximum(shortfall_cost, 0) + 1e-9
    return np.asarray(np.clip(surplus / (surplus + shortfall), LEVELS[0], LEVELS[-1]))


def cautious(levels: Floats, risk: float) -> Floats:
    """The levels that maximise (1 - risk) x the mean revenue + risk x the mean of its worst outcomes."""
    within_worst = levels / (1 - risk + risk / WORST_SHARE)
    beyond_worst = (levels - risk) / max(1 - risk, 1e-9)
    return np.asarray(np.maximum(np.maximum(within_worst, beyond_worst), LEVELS[0]))


def _for_expected_revenue(settings: MarketSettings, past: Past) -> Choice:
    spot, surplus_price, shortfall_price = past.prices
    surplus = _cost(settings.surplus_cost, spot - surplus_price, past.hour_of_day)
    shortfall = _cost(settings.shortfall_cost, shortfall_price - spot, past.hour_of_day)
    single = settings.imbalance_rule == "single-price" or (
        settings.imbalance_rule == "auto"
        and (settings.surplus_cost, settings.shortfall_cost) == (None, None)
        and is_single_price(past.prices)
    )
    if single and (settings.surplus_cost is None) != (settings.shortfall_cost is None):
        # Under one price either cost is minus the other.
        given = surplus if settings.shortfall_cost is None else shortfall
        assert given is not None
        opposite = given._replace(by_hour=-given.by_hour)
        surplus, shortfall = (given, opposite) if settings.shortfall_cost is None else (opposite, given)
    if settings.bid_strategy == "median" or surplus is None or shortfall is None:
        return Choice("median", np.full(24, 0.5))
    costs = round(float(surplus.by_hour.mean()), 2), round(float(shortfall.by_hour.mean()), 2)
    days = max(surplus.days, shortfall.days)
    if not single:
        return Choice("cost-ratio", cost_ratio(surplus.by_hour, shortfall.by_hour), *costs, days)
    spread, error = (surplus.by_hour - shortfall.by_hour) / 2, (surplus.error + shortfall.error) / 2
    lean = np.clip(spread / (SURE_AT_ERRORS * error + 1e-9), -1, 1)
    return Choice("bounded", 0.5 + settings.single_price_bound * lean, *costs, days)


def _cost(setting: float | None, past_costs: Floats, hour_of_day: Ints) -> Estimate | None:
    """The setting, else the past mean, with as much of its daily cycle as stands out from the noise."""
    if setting is not None:
        return Estimate(np.full(24, setting), np.zeros(24), 0)
    known = np.isfinite(past_costs)
    if known.sum() < FEWEST_DAYS * 24:
        return None
    # Hours of one day move together, so days are the independent sample.
    days = np.flatnonzero(known) // 24
    costs = np.full((days[-1] + 1, 24), np.nan)
    costs[days, hour_of_day[known]] = past_costs[known]
    costs = costs[np.unique(days)]
    daily = np.nanmean(costs, axis=1)
    swings = np.nan_to_num(costs - daily[:, None])
    swings = (np.roll(swings, 1, axis=1) + swings + np.roll(swings, -1, axis=1)) / 3
    cycle, noise = swings.mean(axis=0), swings.var(axis=0, ddof=1) / len(costs)
    # James and Stein's rule: the share of the cycle's variance that chance alone would not give.
    trust = max(1 - noise.mean() / max((cycle**2).mean(), 1e-12), 0)
    error = np.sqrt(daily.var(ddof=1) / len(costs) + trust * noise)
    return Estimate(past_costs[known].mean() + trust * cycle, error, int(known.sum()) // 24)
