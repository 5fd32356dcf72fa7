"""Hourly values as a forecast may see them: checked without hindsight, and with gaps left empty."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from windops.quality.arrays import row_mean
from windops.quality.checks.checked_hours import SPEED, WEATHER, CheckedHours, check_hours
from windops.quality.levels import nearest_valid
from windops.quality.shares import causal_shares
from windops.records import Floats, Plan, Readings, WeatherRun
from windops.site import Site
from windops.wind.turbines import site_curve

CONTEXT_H = 96


def causal_hours(
    site: Site, readings: Readings, plan: Plan, weather: Iterable[WeatherRun] = ()
) -> pd.DataFrame:
    """One row an hour, from the first reading's to the last's; NaN where missing or faulty.

    The row of hour h depends only on the plan and on readings that start in [h - CONTEXT_H, h + 1 h), so
    it is the same in training, in a backtest and live. `output_shares` describes the shares and `cut`.
    `stopped` and `power_trend` are NaN under a limit or an outage. `power_faults` holds `PowerFault` bits.
    Where no wind is measured, the scale of power is held against the runs in `weather` known by the end of
    each hour.
    """
    found = check_hours(site, readings, plan, hindsight=False, weather=weather)
    held = found.restricted.limited | found.restricted.out
    measured = {variable: nearest_valid(found.levels[variable], found.grid) for variable in WEATHER}
    shares = causal_shares(found, site_curve(site))
    trend = _last_minus_mean_mw(found) / found.installed_mw
    columns = {
        "power_share": shares.pop("power_share"),
        **{variable: hours.values for variable, (hours, _) in measured.items()},
        "stopped": np.where(held, np.nan, found.stopped),
        "wind_height_m": measured[SPEED][1],
        "power_trend": np.where(held, np.nan, trend),
        "power_faults": found.power_faults,
        **shares,
        "delivered_trend": np.where(np.isnan(shares["delivered_share"]), np.nan, trend),
    }
    return pd.DataFrame(np.array(list(columns.values())).T, found.grid.index, list(columns))


def _last_minus_mean_mw(found: CheckedHours) -> Floats:
    """Each hour's last valid power reading less its mean: the meter's, else the turbines' scaled to all."""
    of_meter, of_turbines = found.grid.blank(), [found.grid.blank()]
    for series in found.series["power_mw"]:
        hours, values = series.hour[series.good], series.values[series.good]
        is_last = np.diff(hours, append=found.grid.size) > 0
        last_mw = found.grid.blank()
        last_mw[hours[is_last]] = values[is_last]
        change_mw = last_mw - found.instruments["power_mw"][series.sensor].values
        if series.sensor.turbine:
            of_turbines.append(change_mw * found.output.turbines)
        else:
            of_meter = np.where(np.isnan(of_meter), change_mw, of_meter)
    return np.where(np.isnan(of_meter), row_mean(np.array(of_turbines)), of_meter)
