"""What happened, for training and scoring: checked with hindsight, and never filled."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from windops.quality.checks.checked_hours import SPEED, check_hours
from windops.quality.checks.performance import assess
from windops.quality.flags import LABELS, UNPLANNED, Flag
from windops.quality.levels import nearest_in_service
from windops.records import Plan, PowerCurve, Readings, WeatherRun
from windops.site import Site
from windops.wind.turbines import site_curve


def truth(
    site: Site,
    readings: Readings,
    plan: Plan,
    curve: PowerCurve | None = None,
    weather: Iterable[WeatherRun] = (),
) -> pd.DataFrame:
    """One row for each hour of `causal_hours`.

    `power_mw` is as metered, within 0 and capacity. `power_share` is what the farm could make: it is NaN
    under a limit, in an outage and deep in a stop of weeks, but keeps other unplanned stops. Where some
    turbines are silent, the rest still give the share, but nobody measured `power_mw`. `curve` and `weather`
    are as for `clean`, so that both give an hour the same label.
    """
    found = check_hours(site, readings, plan, hindsight=True, weather=weather)
    state = assess(site, found, curve or site_curve(site))
    flags, power_mw = state.power.flags, np.clip(state.power.values, 0, found.installed_mw)
    held = found.restricted.limited | found.restricted.out
    trained = np.isin(flags, (*UNPLANNED, Flag.PARTIAL)) & ~held & ~state.dead
    speed, _ = nearest_in_service(found.levels[SPEED], found.grid)
    columns = {
        "power_share": np.where(trained, power_mw / found.installed_mw, np.nan),
        "wind_speed_ms": np.where(state.too_slow, np.nan, speed.values),
        "power_mw": np.where(flags == Flag.PARTIAL, np.nan, power_mw),
        "power_mw_quality": LABELS[flags],
    }
    return pd.DataFrame(columns, found.grid.index)
