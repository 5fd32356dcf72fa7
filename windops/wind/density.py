"""Air density, and the speed that would carry the same power in standard air."""

import numpy as np

from windops.records import Floats

STANDARD_DENSITY = 1.225  # kg/m³, at 15 °C and 1013.25 hPa
DRY_AIR_J_KG_K = 287.058
VAPOUR_J_KG_K = 461.5
ZERO_CELSIUS_K = 273.15


def air_density(
    temperature_c: Floats | float, pressure_hpa: Floats | float, humidity_pct: Floats | float | None = None
) -> Floats:
    """Air density in kg/m³, by IEC 61400-12-1: ρ = (p / R_dry - φ p_vapour (1 / R_dry - 1 / R_vapour)) / T.

    Air of unknown humidity counts as dry.
    """
    kelvin = np.asarray(temperature_c, float) + ZERO_CELSIUS_K
    humidity = 0.0 if humidity_pct is None else np.nan_to_num(humidity_pct) / 100
    vapour_pa = humidity * 0.0000205 * np.exp(0.0631846 * kelvin)
    lightening = vapour_pa * (1 / DRY_AIR_J_KG_K - 1 / VAPOUR_J_KG_K)
    return np.asarray((np.asarray(pressure_hpa) * 100 / DRY_AIR_J_KG_K - lightening) / kelvin)


def standard_pressure_hpa(altitude_m: float) -> float:
    """Pressure in the International Standard Atmosphere."""
    return float(1013.25 * (1 - 2.25577e-5 * altitude_m) ** 5.25588)


def normalised_speed(speed_ms: Floats | float, density: Floats | float) -> Floats:
    """The speed in m/s to look up on a power curve: v (ρ / 1.225)^⅓, or v where ρ is NaN."""
    ratio = np.asarray(density, float) / STANDARD_DENSITY
    return np.asarray(speed_ms * np.cbrt(np.where(np.isnan(ratio), 1.0, ratio)))
