"""For methods that need one model for each lead: model a few leads, and join them along the daily profile."""

import numpy as np
import pandas as pd

from windops.models.history import UPPER_BOUND, History
from windops.models.protocol import TrainingData
from windops.records import HORIZON_H, Floats

ANCHORS_H = np.array([1, 2, 3, 5, 8, 12, 18, 26, 40, 72, HORIZON_H])
PROFILE_DAYS = 20
ISSUES_AT_ONCE = 2048
SPEED_HEADROOM = 1.25


def full_scale(training: TrainingData) -> float:
    """The value that scales the target to [0, 1]: the capacity, or 1.25 times the highest speed seen."""
    if training.target == "power_share":
        return 1.0
    return float(np.clip(SPEED_HEADROOM * training.truth.max(), 1.0, UPPER_BOUND[training.target]))


def daily_profile(history: History, column: str, as_of: pd.DatetimeIndex, usual: float) -> Floats:
    """The last 20 days' mean at the hour of day of leads 1 to 24, as (issues, 24).

    Each hour is shrunk towards the mean of all hours, and that towards `usual`, by one observation.
    """
    profiles = []
    for first in range(0, len(as_of), ISSUES_AT_ONCE):
        window = history.recent(column, as_of[first : first + ISSUES_AT_ONCE], 24 * PROFILE_DAYS)
        days = window.reshape(-1, PROFILE_DAYS, 24)
        sums, counts = np.nansum(days, axis=1), np.isfinite(days).sum(axis=1)
        level = (sums.sum(axis=1, keepdims=True) + usual) / (counts.sum(axis=1, keepdims=True) + 1)
        profiles.append((sums + level) / (counts + 1))
    return np.concatenate(profiles)


def at_anchors(profile: Floats) -> Floats:
    """A daily profile's values at the anchor leads, as (issues, anchors)."""
    return profile[:, (ANCHORS_H - 1) % 24]


def context(last_day: Floats, profile: Floats) -> Floats:
    """Inputs that lags cannot show, as (issues, anchors, 3): the day's mean, the profile now and then."""
    columns = (last_day.mean(axis=1, keepdims=True), profile[:, -1:], at_anchors(profile))
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def every_lead(anchored: Floats, profile: Floats) -> Floats:
    """Interpolate forecasts at the anchor leads to (issues, 168).

    It is the departure from the profile that is interpolated, so the daily cycle survives between anchors.
    """
    leads_h = np.arange(1, HORIZON_H + 1)
    shares = np.array([np.interp(leads_h, ANCHORS_H, unit) for unit in np.eye(len(ANCHORS_H))])
    return np.asarray(profile[:, (leads_h - 1) % 24] + (anchored - at_anchors(profile)) @ shares)
