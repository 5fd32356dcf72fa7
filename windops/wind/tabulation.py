"""Turning any fit into a curve that is safe at every speed.

A polynomial that fits well between 4 and 20 m/s may promise four times rated power in a calm, and no fit
knows of cut-out. So a fit is read only where it had data, and the rest comes from what turbines do.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from windops.records import Floats, PowerCurve
from windops.settings.turbine import TurbineSettings
from windops.wind.bins import BIN_WIDTH_MS, bin_means
from windops.wind.fitting import Fit
from windops.wind.turbines import TABLE_STEP_MS, USUAL_CUT_IN_MS, cut_in_of, site_curve, table_speeds

IDLE_SHARE = 0.005
STORM_MS = 15.0
FEW_READINGS = 10
REAL_FALL_SHARE = 0.03


def working_range(speed_ms: Floats, share: Floats, turbine: TurbineSettings) -> tuple[float, float]:
    """Cut-in and cut-out in m/s: from the settings or maker's curve, else the readings, else the usual."""
    given = site_curve(turbine)
    cut_in_ms, cut_out_ms = cut_in_of(given), given.cut_out_ms
    if turbine.turbine_curve:
        return cut_in_ms, cut_out_ms
    bins = bin_means(speed_ms, share, least_count=3)
    producing = np.flatnonzero(bins.powers > IDLE_SHARE)
    if not len(producing):
        return cut_in_ms, cut_out_ms
    if turbine.cut_in_ms is None:
        seen_idle = producing[0] > 0
        starts_ms = bins.centres_ms[producing[0]] - BIN_WIDTH_MS
        cut_in_ms = float(np.clip(starts_ms, 1, 7 if seen_idle else USUAL_CUT_IN_MS))
    if turbine.cut_out_ms is None:
        stops_ms = float(bins.centres_ms[producing[-1]]) + BIN_WIDTH_MS / 2
        if stops_ms > STORM_MS and bins.counts[producing[-1] + 1 :].sum() >= FEW_READINGS:
            cut_out_ms = min(stops_ms, cut_out_ms)
        elif bins.powers[producing[-1]] > 0.5:
            cut_out_ms = min(max(stops_ms, cut_out_ms), 35.0)
    return cut_in_ms, cut_out_ms


def tabulate(
    fit: Fit,
    seen_ms: Floats,
    power: Floats,
    rated: float,
    working_ms: tuple[float, float],
    given_curve: PowerCurve,
) -> PowerCurve:
    """The fit as shares of `rated`: zero below cut-in, never falling before its peak, ending at cut-out.

    `seen_ms` and `power` are what it was fitted on. Beyond them the curve takes the shape of `given_curve`.
    """
    cut_in_ms, cut_out_ms = working_ms
    # The last few readings of a record are too thin a support: every flexible fit chases them.
    top_ms = np.sort(seen_ms)[-1 - min(FEW_READINGS, len(seen_ms) // 100)]
    steps, counts = np.unique(np.rint(np.minimum(seen_ms, top_ms) / TABLE_STEP_MS), return_counts=True)
    knots_ms = np.clip(steps * TABLE_STEP_MS, seen_ms.min(), top_ms)
    at_knots = np.clip(fit.predict(knots_ms) / rated, 0, 1)
    if _falls_in_strong_wind(seen_ms, power / rated):
        at_knots = _single_peaked(at_knots, counts.astype(float))
    else:
        at_knots = isotonic_regression(at_knots, weights=counts).x

    speeds_ms = table_speeds(cut_in_ms, cut_out_ms)
    shares = np.interp(speeds_ms, knots_ms, at_knots)
    rising = np.maximum.accumulate(given_curve(speeds_ms))
    low, high = np.interp(knots_ms[[0, -1]], speeds_ms, rising)
    below, above = speeds_ms < knots_ms[0], speeds_ms > knots_ms[-1]
    if low > 0:
        shares[below] *= rising[below] / low
    if high < 0.95 * rising[-1]:  # the readings end before rated wind
        shares[above] = at_knots.max() + (1 - at_knots.max()) * (rising[above] - high) / (1 - high)
        shares = np.maximum.accumulate(shares)
    return PowerCurve.from_arrays("fitted", speeds_ms, np.where(speeds_ms < cut_in_ms, 0.0, shares.round(6)))


def _falls_in_strong_wind(speed_ms: Floats, share: Floats) -> bool:
    """Whether the readings show it. A droop that only the fit has would be held all the way to cut-out."""
    shares = bin_means(speed_ms, share, least_count=FEW_READINGS).powers
    return len(shares) > 2 and bool(shares[-2:].max() < shares.max() - REAL_FALL_SHARE)


def _single_peaked(shares: Floats, weights: Floats) -> Floats:
    """The nearest values that rise to one peak and then only hold or fall, as a stalling rotor's do."""
    peak = int(np.argmax(isotonic_regression(shares, weights=weights).x + shares))
    rising = isotonic_regression(shares[: peak + 1], weights=weights[: peak + 1]).x
    falling = isotonic_regression(shares[peak:], weights=weights[peak:], increasing=False).x
    return np.asarray(np.r_[rising, np.minimum(falling[1:], rising[-1])])
