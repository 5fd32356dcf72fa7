"""The evidence behind the hourly table: each instrument's flags, and speed against power before any fill."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.quality.checks.checked_hours import SPEED, check_hours
from windops.quality.checks.performance import assess
from windops.quality.flags import LABELS, Flag, is_fault
from windops.quality.levels import nearest_in_service
from windops.records import Plan, PowerCurve, Readings, Sensor, WeatherRun
from windops.site import Site


class Inspection(NamedTuple):
    flags: dict[tuple[str, Sensor], pd.Series]  # hourly labels, by variable and sensor
    points: pd.DataFrame  # `wind_speed_ms` and `power_mw` as measured, faulty or not, and `quality`


def inspect(
    site: Site, readings: Readings, plan: Plan, curve: PowerCurve, weather: Iterable[WeatherRun] = ()
) -> Inspection:
    """Check the readings with hindsight, and keep what the quality report shows of them."""
    found = check_hours(site, readings, plan, hindsight=True, weather=weather)
    state, index = assess(site, found, curve), found.grid.index
    speed, _ = nearest_in_service(found.levels[SPEED], found.grid)
    speed.reject(state.too_slow, Flag.OFF_CURVE)
    quality = LABELS[np.where(is_fault(speed.flags), speed.flags, state.power.flags)]
    points = pd.DataFrame({SPEED: speed.raw, "power_mw": state.power.raw, "quality": quality}, index)
    flags = {
        (variable, sensor): pd.Series(pd.Categorical.from_codes(hours.flags, LABELS), index)
        for variable, instruments in found.instruments.items()
        for sensor, hours in instruments.items()
    }
    return Inspection(flags, points.dropna())
