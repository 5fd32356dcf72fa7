"""The chance, hour by hour, that wind passes the turbines' cut-out speed."""

import re

import numpy as np
from scipy.special import ndtr

from windops.forecast import Forecast
from windops.models.history import History
from windops.records import HORIZON_H, LEVELS, Floats, WeatherRun
from windops.wind.shear import at_height

# Judgement rather than fit, since few sites have seen enough storms to fit them.
RUN_ERROR_SHARE = 0.12  # the standard error of a weather model's strong winds
TRUST_A_WEEK_AHEAD = 0.4  # how often a storm that a run shows at 168 h comes when it says


def storm_chances(forecast: Forecast, history: History) -> Floats:
    """Each lead's probability of cut-out: the greater from the speed forecast and the newest weather run.

    The run counts because a trained model seldom forecasts more wind than it was trained on.
    """
    hub_m, cut_out_ms = history.site.hub_height_m, history.curve.cut_out_ms
    chances: Floats = np.zeros(HORIZON_H)
    if "wind_speed_ms" in forecast.values:
        heights_m = history.hourly["wind_height_m"].to_numpy(float)
        measured_m = [hub_m, *heights_m[np.isfinite(heights_m)][-1:]][-1]
        chances = chance_above(at_height(forecast.quantiles("wind_speed_ms"), measured_m, hub_m), cut_out_ms)
    for run in sorted(history.weather, key=lambda run: (run.issue_time, run.known_at), reverse=True):
        if (by_run := _by_run(run, forecast, hub_m, cut_out_ms)) is not None:
            return np.fmax(chances, by_run)
    return chances


def chance_above(speeds_ms: Floats, cut_out_ms: float) -> Floats:
    """Each hour's probability of passing `cut_out_ms`, from quantiles of hub speed (hours, levels)."""
    chances = np.zeros(len(speeds_ms))
    for hour in np.flatnonzero(speeds_ms[:, -1] > cut_out_ms):
        chances[hour] = 1 - np.interp(cut_out_ms, speeds_ms[hour], LEVELS, left=0)
    return chances


def _by_run(run: WeatherRun, forecast: Forecast, hub_m: float, cut_out_ms: float) -> Floats | None:
    """NaN where the run does not reach; None if it has no wind."""
    heights_m = {
        float(match[1]): name
        for name, values in run.values.items()
        if (match := re.fullmatch(r"wind_speed_([\d.]+)m", name)) and np.isfinite(values).any()
    }
    if not heights_m:
        return None
    height_m = min(heights_m, key=lambda height_m: abs(height_m - hub_m))
    speeds_ms = at_height(run.values[heights_m[height_m]], height_m, hub_m)
    by_member = ndtr((speeds_ms / cut_out_ms - 1) / RUN_ERROR_SHARE)
    members = np.isfinite(by_member).sum(axis=0)
    chances = np.nansum(by_member, axis=0)[members > 0] / members[members > 0]
    leads_h = (run.valid_times[members > 0] - forecast.issue_time.to_datetime64()) / np.timedelta64(1, "h")
    hourly = np.interp(np.arange(HORIZON_H) + 0.5, leads_h, chances, left=np.nan, right=np.nan)
    return np.asarray(hourly * np.linspace(1, TRUST_A_WEEK_AHEAD, HORIZON_H))
