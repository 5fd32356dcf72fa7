"""What happened, for training and scoring: checked with hindsight, and with gaps left empty."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.quality.checks.checked_hours import SPEED, CheckedHours, check_hours
from windops.quality.checks.performance import Performance, assess
from windops.quality.flags import LABELS, Flag, is_fault
from windops.quality.learning import own_curve
from windops.quality.levels import nearest_in_service
from windops.quality.shares import RECENT_H, output_shares
from windops.records import Plan, PowerCurve, Readings, WeatherRun
from windops.site import Site
from windops.wind.turbines import site_curve

ESTIMATE_WINDOWS_H = (RECENT_H, 10 * 24)
# Rare caps leave a fair sample of free hours to train on. From this many in ten days, they do not.
FREQUENT_CAPS_H = 20


class Assessed(NamedTuple):
    """A site's hours after the checks with hindsight. The truth and the hourly table both come from it."""

    found: CheckedHours
    state: Performance
    curve: PowerCurve


def check_with_hindsight(
    site: Site,
    readings: Readings,
    plan: Plan,
    curve: PowerCurve | None = None,
    weather: Iterable[WeatherRun] = (),
    cover: pd.DatetimeIndex | None = None,
) -> Assessed:
    """Check the readings as `check_hours` does, and judge the farm's performance by `curve`."""
    found = check_hours(site, readings, plan, hindsight=True, cover=cover, weather=weather)
    curve = curve or site_curve(site)
    return Assessed(found, assess(site, found, curve), curve)


def truth(
    site: Site,
    readings: Readings,
    plan: Plan,
    curve: PowerCurve | None = None,
    weather: Iterable[WeatherRun] = (),
) -> pd.DataFrame:
    """The `truth_of` these readings, with one row for each hour of `causal_hours`."""
    return truth_of(check_with_hindsight(site, readings, plan, curve, weather))


def truth_of(assessed: Assessed) -> pd.DataFrame:
    """The measured values of each hour.

    `power_mw` is as metered, within 0 and capacity. It is all that is ever scored. The columns of
    `output_shares` are for training: they are NaN deep in a stop of weeks, but keep other unplanned stops.
    Where some turbines are silent, the rest still give the shares, but nobody measured `power_mw`.
    """
    found, state, curve = assessed
    flags, power_mw = state.power.flags, np.clip(state.power.values, 0, found.installed_mw)
    capped = found.restricted.limited | (flags == Flag.CURTAILED)
    if capped.any():
        free = np.where(flags == Flag.GOOD, power_mw / found.installed_mw, np.nan)
        curve = own_curve(found.hub_speed_ms, free, curve)
    trained_mw = np.where(is_fault(flags) | state.dead, np.nan, power_mw)
    speed, _ = nearest_in_service(found.levels[SPEED], found.grid)
    shares = output_shares(found, trained_mw, capped, curve, ESTIMATE_WINDOWS_H)
    caps_lately_h = pd.Series(capped).rolling(ESTIMATE_WINDOWS_H[-1], min_periods=0).sum().to_numpy()
    shares["power_share"][capped & (caps_lately_h < FREQUENT_CAPS_H)] = np.nan
    columns = {
        **shares,
        "wind_speed_ms": np.where(state.too_slow, np.nan, speed.values),
        "power_mw": np.where(flags == Flag.PARTIAL, np.nan, power_mw),
        "power_mw_quality": LABELS[flags],
    }
    return pd.DataFrame(columns, found.grid.index)
