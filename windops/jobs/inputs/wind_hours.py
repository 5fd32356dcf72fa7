"""A site's checked hours of wind, air and output, for fitting curves and describing its resource."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.quality.checks.checked_hours import SPEED, WEATHER, check_hours
from windops.quality.checks.performance import assess
from windops.quality.flags import Flag
from windops.quality.levels import nearest_valid
from windops.site import Site
from windops.store.connection import Database
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import load_readings
from windops.times import iso
from windops.wind.turbines import site_curve


class WindHours(NamedTuple):
    """`hours` has each weather variable, `wind_height_m`, the metered `share` of capacity, and `normal`.

    An hour is `normal` if the whole farm was measured and ran freely. Nothing is filled.
    """

    hours: pd.DataFrame
    speeds_by_height: pd.DataFrame
    capacity_mw: float


def load_wind_hours(
    db: Database, site: Site, as_of: pd.Timestamp, start: pd.Timestamp | None = None
) -> WindHours:
    readings = load_readings(db, site.id, as_of, start, as_of.floor("h"))
    if not any(SPEED in frame for frame in readings.frames.values()):
        raise NotEnoughHistory(
            f"{site.id} has no measured wind speed known by {iso(as_of)}. Load some with `windops ingest`."
        )
    found = check_hours(site, readings, load_plan(db, site, as_of, start), hindsight=True)
    state = assess(site, found, site_curve(site))
    weather = {variable: nearest_valid(found.levels[variable], found.grid) for variable in WEATHER}
    hours = pd.DataFrame(
        {variable: means.values for variable, (means, _) in weather.items()}, found.grid.index
    )
    hours.loc[state.too_slow, SPEED] = np.nan
    hours = hours.assign(
        wind_height_m=weather[SPEED][1],
        share=np.clip(state.power.values / found.installed_mw, 0, 1),
        normal=state.power.flags == Flag.GOOD,
    )
    # Anemometers behind rotors read too differently from a mast's to give shear together with them.
    on_mast = {level.height_m: level.hours.values for level in found.levels[SPEED] if not level.on_turbines}
    return WindHours(
        hours, pd.DataFrame(on_mast, hours.index).sort_index(axis=1), float(found.installed_mw[-1])
    )
