"""Hornsea 1 in the first week of its weather feed, with real GFS and ICON-EU runs and no archive of them.

A forecast is issued every 6 hours and the model is retrained every night, with and without the farm's
earlier measurements. One week of issues shows that a cold start works; it is too short to rank models.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import Case, checked, hourly_means
from benchmarks.tables import markdown
from windops.evaluation import scores
from windops.models.calibration_memory import Memory
from windops.models.history import Target
from windops.models.issuing import issue_forecasts
from windops.models.promotion import challenge
from windops.models.registry import DEFAULT_MODEL
from windops.records import HORIZON_H, LEAD_BANDS_H, Floats, Plan
from windops.site import Site
from windops.times import DAY, HOUR, parse_time

ISSUES = pd.date_range(parse_time("2024-10-04T12:00"), parse_time("2024-10-11T06:00"), freq="6h", unit="us")
UNCAPPED_FROM, CAPPED_FROM, FREE_AGAIN = map(parse_time, ("2022-10-01", "2024-01-20", "2024-09-01"))
COLUMNS = {
    "ref_datetime": "issue_time",
    "valid_datetime": "valid_time",
    "WindSpeed": "wind_speed_10m",
    "WindSpeed:100": "wind_speed_100m",
    "WindDirection:100": "wind_direction_100m",
    "Temperature": "temperature_2m",
}


def load_hornsea(data: Path) -> Case:
    """The months under an export cap are left out, as they would be once the limit was declared."""
    rows = pd.read_csv(data / "hornsea1/wind_total_production.csv.gz", parse_dates=["timestamp_utc"])
    rows = rows.drop_duplicates("timestamp_utc").sort_values("timestamp_utc")
    times = rows["timestamp_utc"]
    power = pd.DataFrame({"time": times, "power_mw": rows["generation_mw"] - 2 * rows["boa"].fillna(0)})
    weather = {
        source: pd.read_csv(data / f"hornsea1/{file}.csv", parse_dates=[0, 1]).rename(columns=COLUMNS)
        for source, file in (("gfs", "NCEP_GFS"), ("icon", "DWD_ICON-EU"))
    }
    site = Site(id="hornsea-1", capacity_mw=1200, lat=53.935, lon=1.86, hub_height_m=113)
    kept = (times >= UNCAPPED_FROM) & ~times.between(CAPPED_FROM, FREE_AGAIN)
    return Case(site, power[kept], ISSUES[0], ISSUES[-1], weather, 6 * HOUR)


def first_week(case: Case) -> Floats:
    """Shares of capacity, as (issue, lead, level)."""
    model, last_full_fit, forecasts = None, None, []
    memories: dict[Target, Memory] = {}
    whole, plan = checked(case, ISSUES[-1] + DAY)[0], Plan(case.site.capacity_mw)
    for day in np.split(np.arange(len(ISSUES)), len(ISSUES) // 4):
        night = ISSUES[day[0]]
        truth = checked(case, max(night, case.measurements["time"].iloc[0] + 2 * HOUR))[1][: night - HOUR]
        if verdict := challenge(model, DEFAULT_MODEL, whole.known_by(night), truth, night, last_full_fit):
            model = verdict.challenger if verdict.promoted else model
            last_full_fit = night if verdict.full_fit else last_full_fit
        forecasts += issue_forecasts(model, whole, plan, ISSUES[day], memories)
    return np.array([forecast.quantiles() for forecast in forecasts]) / case.site.capacity_mw


def by_band(quantiles: Floats, outcomes: pd.Series) -> dict[str, str]:
    actual = np.array([outcomes.reindex(pd.date_range(t, periods=HORIZON_H, freq="h")) for t in ISSUES])
    cells = {}
    for first, last in LEAD_BANDS_H:
        known = ~np.isnan(actual[:, first - 1 : last])
        forecast, outcome = quantiles[:, first - 1 : last][known], actual[:, first - 1 : last][known]
        ones = np.ones(len(outcome))
        inside = scores.inside_band(*scores.outcome_levels(forecast, outcome, ones, ones)).mean()
        cells[f"{first}-{last} h"] = (
            f"{100 * scores.pinball(forecast, outcome).mean():.2f}, {100 * inside:.0f} %"
        )
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    case = load_hornsea(parser.parse_args().data)
    starts = {
        "Measurements, no weather at all": replace(case, weather={}),
        "Measurements, live weather from day 1": case,
        "No history, live weather from day 1": replace(
            case, measurements=case.measurements[case.measurements["time"] >= ISSUES[0]]
        ),
    }
    outcomes = hourly_means(case)["power_share"]
    rows = [{"Start": label, **by_band(first_week(start), outcomes)} for label, start in starts.items()]
    print(f"Pinball in % of capacity, and hours inside q10-q90\n\n{markdown(pd.DataFrame(rows))}")


if __name__ == "__main__":
    main()
