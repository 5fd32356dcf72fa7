"""The wind speed that weather runs give for a site, for holding measurements and other runs against."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from windops.quality.arrays import row_mean
from windops.quality.sensor_series import HOUR_S, Grid
from windops.records import Floats, WeatherRun
from windops.wind.shear import at_height


@lru_cache(maxsize=256)
def speed_heights_m(names: tuple[str, ...]) -> dict[str, float]:
    """The wind speeds among a run's variables, with the height of each."""
    matches = (re.fullmatch(r"wind_speed_(\d+(?:\.\d+)?)m", name) for name in names)
    return {match[0]: float(match[1]) for match in matches if match and float(match[1])}


def member_mean(values: Floats) -> Floats:
    """The mean over the members of a (members, valid times) array."""
    return values[0] if len(values) == 1 else row_mean(values)


def run_speed_ms(run: WeatherRun, hub_height_m: float) -> tuple[Floats, Floats]:
    """The valid times that have wind, in hours since 1970, and the hub's speed from the nearest height."""
    heights_m = speed_heights_m(tuple(run.values))
    for name in sorted(heights_m, key=lambda name: abs(heights_m[name] - hub_height_m)):
        speed_ms = member_mean(run.values[name])
        if (known := ~np.isnan(speed_ms)).any():
            times_h = run.valid_times[known].astype("M8[s]").astype(float) / HOUR_S
            return times_h, at_height(speed_ms[known], heights_m[name], hub_height_m)
    return np.empty(0), np.empty(0)


def modelled_speed_ms(runs: Iterable[WeatherRun], grid: Grid, hub_height_m: float) -> Floats:
    """The hub's speed at the middle of each hour, from the newest run that was known when the hour ended."""
    speed_ms, middles_h = grid.blank(), grid.starts_s / HOUR_S + 0.5
    for run in sorted(runs, key=lambda run: (run.issue_time, run.known_at)):
        times_h, run_ms = run_speed_ms(run, hub_height_m)
        if len(times_h):
            first_h = max(times_h[0], run.known_at.timestamp() / HOUR_S - 0.5)
            hours = slice(middles_h.searchsorted(first_h), middles_h.searchsorted(times_h[-1], "right"))
            speed_ms[hours] = np.interp(middles_h[hours], times_h, run_ms)
    return speed_ms
