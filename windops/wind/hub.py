"""A site's measured hours as its rotors meet them. Every power curve is a function of these."""

import numpy as np
import pandas as pd

from windops.records import Floats
from windops.site import Site
from windops.wind.density import air_density, standard_pressure_hpa
from windops.wind.shear import OPEN_LAND_ALPHA, at_height


def hub_speed_ms(site: Site, hours: pd.DataFrame, alpha: float = OPEN_LAND_ALPHA) -> Floats:
    """Each hour's `wind_speed_ms` at hub height, by the power law. An unknown height is the hub's."""
    measured_m = np.nan_to_num(_column(hours, "wind_height_m"), nan=site.hub_height_m)
    return at_height(_column(hours, "wind_speed_ms"), measured_m, site.hub_height_m, alpha)


def hub_density(site: Site, hours: pd.DataFrame) -> Floats:
    """Each hour's air density in kg/m³; NaN without a temperature, or with no pressure or elevation."""
    pressure_hpa = _column(hours, "pressure_hpa")
    if site.elevation_m is not None:
        usual_hpa = standard_pressure_hpa(site.elevation_m + site.hub_height_m)
        pressure_hpa = np.nan_to_num(pressure_hpa, nan=usual_hpa)
    return air_density(_column(hours, "temperature_c"), pressure_hpa, _column(hours, "humidity_pct"))


def _column(hours: pd.DataFrame, name: str) -> Floats:
    return np.asarray(hours[name], float) if name in hours else np.full(len(hours), np.nan)
