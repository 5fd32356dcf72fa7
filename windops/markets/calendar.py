"""The markets, their delivery days and their gates."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import pandas as pd

from windops.errors import BadInput
from windops.forecast import Forecast
from windops.records import HORIZON_H
from windops.scenarios.energy import start_of_day
from windops.times import HOUR, iso, utc

DAY_AHEAD, CCEE = "day-ahead", "ccee"


@dataclass(frozen=True)
class Market:
    """A market's name, the zone of its delivery days, and the time of its gate."""

    name: str
    tz: str
    gate_after_midnight: timedelta  # of the day before delivery, by the local clock

    def edges(self, day: date, period_min: int = 60) -> pd.DatetimeIndex:
        """The starts of the day's periods and the end of the last, in UTC."""
        start, end = (start_of_day(each, self.tz) for each in (day, day + timedelta(days=1)))
        return pd.date_range(start, end, freq=f"{period_min}min", unit="us")

    def gate(self, day: date) -> pd.Timestamp:
        """When bidding for this delivery day closes, in UTC."""
        local = datetime.combine(day - timedelta(days=1), time()) + self.gate_after_midnight
        return utc(pd.Timestamp(local).tz_localize(self.tz, ambiguous=True, nonexistent="shift_forward"))


MARKETS = {
    DAY_AHEAD: Market(DAY_AHEAD, "Europe/Brussels", timedelta(hours=12)),
    # There is no auction in Brazil. A position is of use until its day begins.
    CCEE: Market(CCEE, "America/Sao_Paulo", timedelta(hours=24)),
}


def market_named(name: str) -> Market:
    """The market of that name, or `BadInput`."""
    if name.lower() not in MARKETS:
        raise BadInput(f"There is no market {name!r}. Use {' or '.join(MARKETS)}; a zone is named by --area.")
    return MARKETS[name.lower()]


def leads_of_day(forecast: Forecast, market: Market, day: date) -> slice:
    """The forecast's rows for the delivery day, all of which it must cover."""
    edges = market.edges(day)
    first, last = ((edge - forecast.issue_time) // HOUR for edge in (edges[0], edges[-1]))
    if first >= 0 and last <= HORIZON_H:
        return slice(first, last)
    end = forecast.issue_time + HORIZON_H * HOUR
    days = pd.date_range(forecast.issue_time.date(), periods=9).date
    covered = [
        each
        for each in days
        if forecast.issue_time <= market.edges(each)[0] and market.edges(each)[-1] <= end
    ]
    remedy = (
        f"use an earlier forecast with --as-of {iso(market.gate(day) - HOUR)}"
        if first < 0
        else f"issue a newer one with `windops run {forecast.site_id}`"
    )
    raise BadInput(
        f"{forecast.site_id}'s forecast of {iso(forecast.issue_time)} does not cover the delivery day {day} "
        f"({iso(edges[0])} to {iso(edges[-1])}). "
        f"Choose a day from {covered[0]} to {covered[-1]}, or {remedy}."
    )
