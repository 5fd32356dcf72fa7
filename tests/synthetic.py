"""Small seeded farms for tests of anything that takes a `History` or a `TrainingData`."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windops.models.history import HOURLY_COLUMNS, History
from windops.models.protocol import TrainingData
from windops.records import WeatherRun
from windops.site import Site
from windops.times import HOUR
from windops.wind.turbines import site_curve

START = pd.Timestamp("2024-01-01", tz="UTC").as_unit("us")


def at(*hours):
    """Moments counted in hours from `START`."""
    return pd.DatetimeIndex([START + hour * HOUR for hour in hours]).as_unit("us")


def site(**settings):
    return Site(**{"id": "farm", "capacity_mw": 10, "lat": -12, "lon": -41, **settings})


def ar1(hours, mean=8.0, coefficient=0.9, noise=1.0, seed=0):
    """A series whose best possible one-step RMSE is `noise`."""
    shocks = np.random.default_rng(seed).normal(0, noise, hours + 200)
    return mean + lfilter([1], [1, -coefficient], shocks)[200:]


def history_of(delay_h=0.0, **columns):
    """A history that starts at `START` and has only the given columns: `history_of(wind_speed_ms=...)`."""
    hours = len(next(iter(columns.values()), ()))
    index = pd.date_range(START, periods=hours, freq="h", unit="us")
    hourly = pd.DataFrame(columns, index, dtype=float).reindex(columns=list(HOURLY_COLUMNS))
    if "wind_speed_ms" in columns:
        hourly["wind_height_m"] = float(site().hub_height_m)
    hourly["known_at"] = (index + (1 + delay_h) * HOUR).as_unit("us")
    return History(site(), site_curve(site()), hourly)


def ar1_history(hours, seed=0):
    """A mast whose speed is an AR(1) with unit noise."""
    return history_of(wind_speed_ms=np.maximum(ar1(hours, seed=seed), 0))


def farm(days=60, seed=0, weather=True, anemometer=True, delay_h=0.0):
    """A farm with a daily cycle and, every 12 h, a 7-day weather run that is known 6 h after its issue."""
    random = np.random.default_rng(seed)
    hours = days * 24
    clock = np.arange(hours + 169)
    daily = np.sin(2 * np.pi * clock / 24)
    speed_ms = np.maximum(ar1(len(clock), 7.0, 0.95, 0.8, seed + 1) + daily, 0)
    direction_deg = ar1(len(clock), 40.0, 0.98, 10.0, seed + 2) % 360
    columns = {"power_share": site_curve(site())(speed_ms + random.normal(0, 0.3, len(clock)))}
    if anemometer:
        columns |= {
            "wind_speed_ms": speed_ms,
            "wind_direction_deg": direction_deg,
            "temperature_c": ar1(len(clock), 20.0, 0.97, 0.5, seed + 3) + 4 * daily,
            "stopped": np.zeros(len(clock)),
        }
    history = history_of(delay_h, **{name: values[:hours] for name, values in columns.items()})
    runs = (_run(hour, speed_ms, direction_deg, random) for hour in range(0, hours, 12) if weather)
    return replace(history, weather=tuple(runs))


def with_gaps(history, *spans_h, share=0.0, seed=0):
    """Blank each `(first, end)` span of hours, and a random `share` of the rest."""
    lost = np.random.default_rng(seed).random(len(history.hourly)) < share
    for first, end in spans_h:
        lost[first:end] = True
    hourly = history.hourly.copy()
    hourly.loc[lost, list(HOURLY_COLUMNS)] = np.nan
    return replace(history, hourly=hourly)


def training(history, target="power_share", hours=None, **options):
    """All that is known `hours` after `START`; by default, the whole history."""
    until = at(len(history.hourly) if hours is None else hours)[0]
    known = history.known_by(until)
    return TrainingData(known, target, known.hourly[target], until, {k: str(v) for k, v in options.items()})


def _run(issue_h, speed_ms, direction_deg, random):
    leads_h = np.arange(0, 169, 3)
    errors = random.normal(0, 1, len(leads_h)) * (0.6 + leads_h / 80)
    issue_time = at(issue_h)[0]
    values = {
        "wind_speed_100m": np.maximum(speed_ms[issue_h + leads_h] + errors, 0)[None],
        "wind_direction_100m": (direction_deg[issue_h + leads_h] + 10 * errors)[None] % 360,
    }
    valid_times = issue_time.to_datetime64() + leads_h.astype("m8[h]")
    return WeatherRun("model", issue_time, issue_time + 6 * HOUR, valid_times, values)
