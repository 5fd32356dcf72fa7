"""Hourly values as a forecast may see them: checked without hindsight, and never filled."""

import numpy as np
import pandas as pd

from windops.quality.checks.checked_hours import SPEED, WEATHER, check_hours
from windops.quality.levels import nearest_valid
from windops.records import Plan, Readings
from windops.site import Site

CONTEXT_H = 48


def causal_hours(site: Site, readings: Readings, plan: Plan) -> pd.DataFrame:
    """One row an hour, from the first reading's to the last's; NaN where missing or faulty.

    The row of hour h depends only on the plan and on readings that start in [h - CONTEXT_H, h + 1 h), so
    it is the same in training, in a backtest and live. `power_share` and `stopped` are also NaN under a
    limit or an outage.
    """
    found = check_hours(site, readings, plan, hindsight=False)
    held = found.restricted.limited | found.restricted.out
    weather = {variable: nearest_valid(found.levels[variable], found.grid) for variable in WEATHER}
    columns = {
        "power_share": np.where(held, np.nan, np.clip(found.output.hours.values / found.installed_mw, 0, 1)),
        **{variable: hours.values for variable, (hours, _) in weather.items()},
        "stopped": np.where(held, np.nan, found.stopped),
        "wind_height_m": weather[SPEED][1],
    }
    return pd.DataFrame(np.array(list(columns.values())).T, found.grid.index, list(columns))
