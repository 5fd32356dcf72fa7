"""Stand-in weather runs for the demo: a reanalysis, with an error that grows with lead."""

import numpy as np
import pandas as pd

from windops.records import Floats, WeatherRun
from windops.times import DAY, HOUR, instants

SOURCE = "simulated"
RUN_LENGTH_H = 192
DELAY = 6 * HOUR

# How well real ICON runs for a North Sea point agree with the newest run, by day of lead, as measured by
# scripts/make_demo_extract.py.
CORRELATION_BY_DAY = (1.0, 0.916, 0.841, 0.756, 0.633, 0.461, 0.395)


def simulated_runs(era5: pd.DataFrame, until: pd.Timestamp) -> list[WeatherRun]:
    """A run a day. Each drifts from what happened toward the weather of another week of the season."""
    random = np.random.default_rng(0)
    leads_h = np.arange(RUN_LENGTH_H)
    kept = np.interp(leads_h, 12 + 24 * np.arange(len(CORRELATION_BY_DAY)), CORRELATION_BY_DAY)
    root_speed = np.sqrt(era5["wind_speed_100m"].to_numpy())  # near normal, and squares to a positive speed
    heading = np.exp(1j * np.radians(era5["wind_direction_100m"].to_numpy()))
    runs = []
    for issue_time in pd.date_range(era5.index[0], until, freq=DAY, unit="us"):
        own = era5.index.get_loc(issue_time) + leads_h
        other = (own + 24 * random.choice([-1, 1]) * random.integers(10, 30)) % len(era5)
        values = {
            "wind_speed_100m": _drift(root_speed, own, other, kept) ** 2,
            "wind_direction_100m": np.angle(_drift(heading, own, other, kept), deg=True) % 360,
            **{
                name: _drift(era5[name].to_numpy(), own, other, kept)
                for name in ("temperature_2m", "surface_pressure")
            },
        }
        members = {name: series.round(2)[None] for name, series in values.items()}
        runs.append(WeatherRun(SOURCE, issue_time, issue_time + DELAY, instants(era5.index)[own], members))
    return runs


def _drift(series: np.ndarray, own: np.ndarray, other: np.ndarray, kept: Floats) -> np.ndarray:
    """A mix with the variance of the series, and the correlation `kept` with its own hours."""
    usual = series[np.arange(own[0] - 720, own[0] + 720) % len(series)].mean()
    return np.asarray(usual + kept * (series[own] - usual) + np.sqrt(1 - kept**2) * (series[other] - usual))
