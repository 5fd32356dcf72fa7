"""What hindsight learns of a site, week by week, from the 18 days before.

Weeks are fixed in the calendar, so cleaning a long history at once and hour by hour come to the same.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import isotonic_regression

from windops.quality.sensor_series import HOUR_S, Grid
from windops.records import Bools, Floats, PowerCurve

WEEK_H = 168
LEARNING_H = 18 * 24  # with a week and its margins, this fits in the 30 days that a forecast loads anyway
FEWEST_HOURS = 24
AMPLE_HOURS = 120
FEWEST_IN_BIN = 3


def weeks(grid: Grid, wanted: Bools) -> Iterator[slice]:
    """The weeks that have a wanted hour. They start on Thursdays, as the Unix epoch does."""
    for start in range(-(grid.first_s // HOUR_S % WEEK_H), grid.size, WEEK_H):
        week = slice(max(start, 0), min(start + WEEK_H, grid.size))
        if wanted[week].any():
            yield week


def training(week: slice, usable: Bools) -> slice | None:
    """The hours to learn from. The week itself joins in only when those before it are too few."""
    before = slice(max(week.start - LEARNING_H, 0), week.start)
    if usable[before].sum() >= AMPLE_HOURS:
        return before
    with_week = slice(before.start, week.stop)
    return with_week if usable[with_week].sum() >= FEWEST_HOURS else None


def own_curve(speed_ms: Floats, share: Floats, usual: PowerCurve) -> PowerCurve:
    """Rising medians of 1 m/s bins, which shrug off stops. Beyond them it has the shape of `usual`."""
    kept = np.isfinite(speed_ms + share) & (speed_ms < usual.cut_out_ms - 2)
    bins = speed_ms[kept].astype(int)
    counts = np.bincount(bins)
    firsts, counts = (np.cumsum(counts) - counts)[counts >= FEWEST_IN_BIN], counts[counts >= FEWEST_IN_BIN]
    if not len(counts):
        return usual
    knots_ms, medians = (_medians(values[kept], bins, firsts, counts) for values in (speed_ms, share))
    medians = isotonic_regression(medians, weights=counts).x
    speeds_ms = np.union1d(knots_ms, np.append(np.arange(0, usual.cut_out_ms, 0.5), usual.cut_out_ms))
    shape, (low, high) = usual(speeds_ms), usual(knots_ms[[0, -1]])
    shares = np.interp(speeds_ms, knots_ms, medians)
    shares = np.where(speeds_ms < knots_ms[0], medians[0] * shape / max(low, 1e-6), shares)
    shares = np.where(speeds_ms > knots_ms[-1], medians[-1] + np.maximum(shape - high, 0), shares)
    return PowerCurve.from_arrays("own", speeds_ms, shares)


def _medians(values: Floats, bins: np.ndarray, firsts: np.ndarray, counts: np.ndarray) -> Floats:
    ordered = values[np.lexsort((values, bins))]
    return np.asarray((ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]) / 2)
