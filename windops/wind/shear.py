"""How wind speed changes with height."""

import numpy as np

from windops.records import Floats

OPEN_LAND_ALPHA = 1 / 7


def at_height(
    speed_ms: Floats | float,
    from_m: Floats | float,
    to_m: Floats | float,
    alpha: Floats | float = OPEN_LAND_ALPHA,
) -> Floats:
    """The power law: v(z) = v(z_r) (z / z_r)^α."""
    return np.asarray(speed_ms * (np.asarray(to_m, float) / from_m) ** alpha)


def at_height_by_log_law(speed_ms: Floats | float, from_m: float, to_m: float, roughness_m: float) -> Floats:
    """The log law: v(z) = v(z_r) ln(z / z0) / ln(z_r / z0)."""
    return np.asarray(speed_ms * np.log(to_m / roughness_m) / np.log(from_m / roughness_m))


def shear_exponent(heights_m: Floats, mean_speeds_ms: Floats) -> float:
    """The power law's α through mean speeds taken over the same hours at two heights or more."""
    return float(np.polyfit(np.log(heights_m), np.log(mean_speeds_ms), 1)[0])


def roughness_length_m(heights_m: Floats, mean_speeds_ms: Floats) -> float | None:
    """The log law's z0 through such means. None where speed does not rise with height."""
    slope, intercept = np.polyfit(np.log(heights_m), mean_speeds_ms, 1)
    roughness_m = float(np.exp(-intercept / slope)) if slope > 0 else 0.0
    return roughness_m if 1e-9 < roughness_m < min(heights_m) else None
