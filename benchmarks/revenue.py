"""What day-ahead bids would have earned on real output and prices, against bidding the median.

Each day is bid from the backtest's forecast of 08:00 UTC on the day before, and from the prices known at
the gate. There is no weather: neither data set has an archive of runs from before the gate.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtests import daily_forecasts
from benchmarks.cases import Case
from benchmarks.tables import markdown
from windops.markets.calendar import DAY_AHEAD, MARKETS
from windops.markets.day_ahead import day_ahead_bid
from windops.markets.intervals import flattened, mean_by_period
from windops.markets.prices import prices_by_period
from windops.markets.settlement import settle_day_ahead
from windops.progress import track
from windops.records import Floats, Plan
from windops.settings.market import MarketSettings
from windops.site import Site
from windops.sources.markets.prices import read_prices
from windops.sources.tables.options import ReadOptions
from windops.times import DAY, parse_time

MARKET = MARKETS[DAY_AHEAD]
IMBALANCE_DELAY = DAY  # imbalance prices are published after the fact
STRATEGIES: dict[str, dict[str, object]] = {
    "median": {"bid_strategy": "median"},
    "the defaults": {},
    "bid_risk=0.25": {"bid_risk": 0.25},
    "bid_risk=1": {"bid_risk": 1},
}


@dataclass(frozen=True)
class Trade:
    load_output: Callable[[Path], pd.DataFrame]
    capacity_mw: float
    period_min: int
    price_files: tuple[str, ...]
    currency: str
    periods: dict[str, tuple[str, str, str]]  # first issue, last issue, and how often to retrain


def _dk2_offshore(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / "ProductionConsumptionSettlement_2020.csv.gz", sep=";", decimal=",")
    power_mw = rows.filter(like="OffshoreWind").sum(axis=1, skipna=False)
    return pd.DataFrame({"time": pd.to_datetime(rows["HourUTC"], utc=True), "power_mw": power_mw})


def _hornsea(folder: Path) -> pd.DataFrame:
    """The output that is credited, which includes what the operator paid to have curtailed."""
    rows = pd.read_csv(folder / "wind_total_production.csv.gz").drop_duplicates("timestamp_utc", keep="last")
    power_mw = (rows["generation_mw"] - 2 * rows["boa"].fillna(0)).round(3)
    return pd.DataFrame({"time": pd.to_datetime(rows["timestamp_utc"], utc=True), "power_mw": power_mw})


TRADES = {
    "dk2-2020": Trade(
        _dk2_offshore,
        420,
        60,
        ("Elspotprices_2020.csv.gz", "Imbalance_202001010000-202101010000.csv.gz"),
        "EUR",
        {"tuning": ("2020-02-15", "2020-06-29", "60d"), "report": ("2020-06-30", "2020-12-29", "60d")},
    ),
    "hornsea1": Trade(
        _hornsea,
        1200,
        30,
        ("day_ahead_price.csv.gz", "imbalance_price.csv.gz"),
        "GBP",
        {"tuning": ("2021-06-30", "2022-12-30", "365d"), "report": ("2022-12-31", "2024-11-08", "365d")},
    ),
}


def daily_revenue(
    name: str, data: Path, out: Path, period: str, strategies: dict[str, dict[str, object]]
) -> pd.DataFrame:
    """A row for each settled day: `metered_mwh`, `perfect foresight`, and a column for each strategy."""
    trade = TRADES[name]
    output = trade.load_output(data / name).dropna().sort_values("time")
    first, last, retrain = trade.periods[period]
    site = Site(id=name, capacity_mw=trade.capacity_mw, lat=54.5, lon=7)
    case = Case(site, output, parse_time(first), parse_time(last))
    forecasts = daily_forecasts(
        [case], f"{first}T08:00Z", f"{last}T08:00Z", retrain, out / f"{name}-{period}"
    )
    files = [
        read_prices(data / name / file, MARKET, ReadOptions(), currency=trade.currency)[0]
        for file in trade.price_files
    ]
    prices = pd.concat(flattened(rows) for _, rows in pd.concat(files).groupby("kind"))
    known_at = prices["end_time"].where(prices["kind"] == "spot", prices["end_time"] + IMBALANCE_DELAY)
    metered = output.assign(
        start_time=output["time"], end_time=output["time"] + pd.Timedelta(minutes=trade.period_min)
    )
    days = []
    for forecast in track(forecasts[name], name, len(forecasts[name])):
        day = (forecast.issue_time + DAY).date()
        edges, gate = MARKET.edges(day, trade.period_min), MARKET.gate(day)
        metered_mw = np.maximum(mean_by_period(_during(metered, edges), "power_mw", edges), 0)
        actual, row = prices_by_period(_during(prices, edges), edges), {}
        metered_mw[np.isnan(actual.surplus + actual.shortfall)] = np.nan
        for label, changes in strategies.items():
            settings = MarketSettings(bid_period_min=trade.period_min, **changes)
            known = prices[
                (known_at <= gate) & (prices["end_time"] > gate.floor("D") - settings.cost_window_days * DAY)
            ]
            bid = day_ahead_bid(settings, forecast, MARKET, day, [Plan(trade.capacity_mw)], known)
            if settled := settle_day_ahead(bid.periods, metered_mw, actual, settings, trade.currency):
                row |= {
                    "metered_mwh": settled.metered_mwh,
                    label: settled.revenue,
                    "perfect foresight": settled.revenue_perfect,
                }
        days += [row] if row else []
    return pd.DataFrame(days)[["metered_mwh", *strategies, "perfect foresight"]]


def summary(days: pd.DataFrame, currency: str) -> pd.DataFrame:
    rows = []
    for label, revenue in days.drop(columns="metered_mwh").items():
        gain = (revenue - days["median"]).to_numpy()
        total, low, high = 100 * np.array([gain.sum(), *_total_interval(gain)]) / days["median"].sum()
        rows.append(
            {
                "Bid": label,
                f"Revenue, million {currency}": f"{revenue.sum() / 1e6:.3f}",
                "For a MWh": f"{revenue.sum() / days['metered_mwh'].sum():.2f}",
                "Against the median, %": f"{total:+.2f} ({low:+.2f} to {high:+.2f})",
                "Worst 5 % of days, thousands": f"{revenue.nsmallest(len(days) // 20).mean() / 1e3:.1f}",
            }
        )
    return pd.DataFrame(rows)


def _total_interval(daily: Floats) -> Floats:
    """90 % for the sum, by drawing whole weeks, since one day's luck runs on into the next."""
    weeks = np.add.reduceat(daily, range(0, len(daily), 7))
    return np.quantile(np.random.default_rng(0).choice(weeks, (2000, len(weeks))).sum(axis=1), [0.05, 0.95])


def _during(rows: pd.DataFrame, edges: pd.DatetimeIndex) -> pd.DataFrame:
    return rows[(rows["end_time"] > edges[0]) & (rows["start_time"] < edges[-1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True, help="where the backtests' forecasts are kept")
    parser.add_argument("--period", choices=("report", "tuning"), default="report")
    parser.add_argument("--cases", nargs="+", choices=TRADES, default=list(TRADES))
    options = parser.parse_args()
    for name in options.cases:
        days = daily_revenue(name, options.data, options.out, options.period, STRATEGIES)
        print(f"{name}: {len(days)} days\n\n{markdown(summary(days, TRADES[name].currency))}\n")


if __name__ == "__main__":
    main()
