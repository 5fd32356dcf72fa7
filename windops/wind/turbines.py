"""The power curve of a site that has no fitted one: the maker's, the rotor formula, or a generic one."""

from functools import lru_cache

import numpy as np

from windops.records import Floats, PowerCurve
from windops.settings.turbine import TurbineSettings, curve_points
from windops.wind.density import STANDARD_DENSITY

USUAL_CUT_IN_MS = 3.0
USUAL_CUT_OUT_MS = 25.0
# A maker's table that ends sooner, still producing, was cut short at rated power and not at cut-out.
LOWEST_LISTED_CUT_OUT_MS = 18.0
TABLE_STEP_MS = 0.1

POWER_COEFFICIENT = 0.50
EFFICIENCY = 0.95


def site_curve(site: TurbineSettings) -> PowerCurve:
    """The best curve that the settings give. Its name is `supplied`, `formula` or `generic`."""
    return _curve(
        site.turbine_curve, site.turbine_rated_kw, site.rotor_diameter_m, site.cut_in_ms, site.cut_out_ms
    )


def formula_power_kw(
    speed_ms: Floats, rated_kw: float, diameter_m: float, cut_in_ms: float, cut_out_ms: float
) -> Floats:
    """Power in kW from ½ ρ A v³ Cp η in standard air, capped at the rating, from cut-in to cut-out."""
    area_m2 = np.pi * (diameter_m / 2) ** 2
    power_kw = 0.5 * STANDARD_DENSITY * area_m2 * speed_ms**3 * POWER_COEFFICIENT * EFFICIENCY / 1000
    return np.where((speed_ms < cut_in_ms) | (speed_ms >= cut_out_ms), 0.0, np.minimum(power_kw, rated_kw))


def table_speeds(cut_in_ms: float, cut_out_ms: float) -> Floats:
    """Speeds from calm to cut-out, with a point just below cut-in so that output can start with a step."""
    regular = np.arange(0, cut_out_ms, TABLE_STEP_MS)
    return np.unique(np.r_[regular, max(cut_in_ms - 0.001, 0), cut_in_ms, cut_out_ms].round(3))


def cut_in_of(curve: PowerCurve) -> float:
    """The speed at which a curve starts to produce."""
    first_producing = int(np.argmax(np.array(curve.shares) > 0))
    return round(curve.speeds_ms[max(first_producing - 1, 0)], 2)


def within_limits(curve: PowerCurve, turbine: TurbineSettings) -> PowerCurve:
    """A fitted curve under a cut-in or cut-out that was set after it was fitted."""
    cut_in_ms, cut_out_ms = turbine.cut_in_ms or 0.0, turbine.cut_out_ms or curve.cut_out_ms
    if cut_in_ms <= cut_in_of(curve) and cut_out_ms == curve.cut_out_ms:
        return curve
    speeds_ms = table_speeds(max(cut_in_ms, cut_in_of(curve)), cut_out_ms)
    shares = curve(np.minimum(speeds_ms, curve.cut_out_ms))
    return PowerCurve.from_arrays(curve.name, speeds_ms, np.where(speeds_ms < cut_in_ms, 0.0, shares))


@lru_cache(maxsize=256)
def _curve(
    supplied: str | None,
    rated_kw: float | None,
    diameter_m: float | None,
    cut_in_ms: float | None,
    cut_out_ms: float | None,
) -> PowerCurve:
    if supplied:
        return _supplied_curve(supplied, cut_in_ms or 0.0, cut_out_ms)
    cut_in_ms = USUAL_CUT_IN_MS if cut_in_ms is None else cut_in_ms
    speeds_ms = table_speeds(cut_in_ms, cut_out_ms or USUAL_CUT_OUT_MS)
    if rated_kw and diameter_m:
        power_kw = formula_power_kw(speeds_ms, rated_kw, diameter_m, cut_in_ms, np.inf)
        return PowerCurve.from_arrays("formula", speeds_ms, power_kw / rated_kw)
    return PowerCurve.from_arrays("generic", speeds_ms, _generic_shares(speeds_ms, cut_in_ms))


def _supplied_curve(text: str, cut_in_ms: float, cut_out_ms: float | None) -> PowerCurve:
    listed_ms, power = np.array(curve_points(text)).T
    last = np.flatnonzero(power > 0)[-1]
    if cut_out_ms is None:
        cut_short = last == len(power) - 1 and listed_ms[last] < LOWEST_LISTED_CUT_OUT_MS
        cut_out_ms = USUAL_CUT_OUT_MS if cut_short else float(listed_ms[last])
    cut_in_ms = max(cut_in_ms, listed_ms[0])
    speeds_ms = np.union1d(table_speeds(cut_in_ms, cut_out_ms), listed_ms[listed_ms < cut_out_ms].round(3))
    shares = np.interp(speeds_ms, listed_ms[: last + 1], power[: last + 1] / power.max())
    return PowerCurve.from_arrays("supplied", speeds_ms, np.where(speeds_ms < cut_in_ms, 0.0, shares))


def _generic_shares(speeds_ms: Floats, cut_in_ms: float) -> Floats:
    """A pitch-controlled turbine of 300 W per m² of rotor and Cp 0.45, its knee rounded by turbulence."""
    uncapped = 0.5 * STANDARD_DENSITY * 0.45 * np.maximum(speeds_ms**3 - cut_in_ms**3, 0) / 300
    return np.asarray((uncapped / (1 + uncapped**6) ** (1 / 6)).round(4))
