"""Scores of quantile forecasts, as plain functions on arrays. Quantiles are on the last axis, at `LEVELS`."""

import numpy as np

from windops.forecast import MEAN_WEIGHTS
from windops.models.pinball import pinball as pinball
from windops.models.pinball import quantile_losses
from windops.records import LEVELS, Floats

AT_BOUND = 0.005  # an outcome within this share of full scale from a bound counts as on it


def crps(quantiles: Floats, actual: Floats) -> Floats:
    """The continuous ranked probability score: twice the integral of the pinball loss over all levels."""
    return np.asarray(2 * quantile_losses(quantiles, actual, LEVELS) @ MEAN_WEIGHTS)


def outcome_levels(
    quantiles: Floats, actual: Floats, upper: Floats, full_scale: Floats
) -> tuple[Floats, Floats]:
    """The lowest and highest level F(y) at which each outcome fell. They differ only on a point mass.

    An idle or full farm is as likely to be at any level within the mass that the forecast put there.
    """
    margin = AT_BOUND * full_scale
    idle, full = actual <= margin, actual >= upper - margin
    low = _level_of(quantiles, np.where(full, upper - margin, actual), inclusive=False)
    high = _level_of(quantiles, np.where(idle, margin, actual), inclusive=True)
    return np.where(idle, 0.0, low), np.where(full, 1.0, high)


def share_below(level: float, low: Floats, high: Floats) -> Floats:
    """The share (0-1) of each outcome's span of `outcome_levels` that is under `level`."""
    spread = high > low
    return np.where(spread, np.clip((level - low) / np.where(spread, high - low, 1), 0, 1), low <= level)


def inside_band(low: Floats, high: Floats) -> Floats:
    """The share (0-1) of each outcome's span of `outcome_levels` that is within q10-q90."""
    return share_below(0.9, low, high) - share_below(0.1 - 1e-7, low, high)


def _level_of(quantiles: Floats, value: Floats, inclusive: bool) -> Floats:
    """The forecast's distribution function, straight between quantiles."""
    passed = (quantiles <= value[:, None] if inclusive else quantiles < value[:, None]).sum(axis=1)
    after = np.clip(passed, 1, len(LEVELS) - 1)
    rows = np.arange(len(value))
    lower, higher = quantiles[rows, after - 1], quantiles[rows, after]
    part = (value - lower) / np.where(higher > lower, higher - lower, 1)
    level = LEVELS[after - 1] + part * (LEVELS[after] - LEVELS[after - 1])
    level = np.where(passed == len(LEVELS), (1 + LEVELS[-1]) / 2, level)
    return np.asarray(np.where(passed == 0, LEVELS[0] / 2, level))
