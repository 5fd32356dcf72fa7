"""A farm that stands still without a declared outage: seeing the stop, and allowing for it in a forecast."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windops.models.history import LOOKBACK_H, History
from windops.quality.arrays import runs
from windops.quality.modelled_wind import modelled_speed_ms
from windops.quality.output import IDLE_SHARE
from windops.quality.sensor_series import Grid
from windops.records import HORIZON_H, LEVELS, Bools, Floats, Plan
from windops.times import HOUR

MEASURED_WIND_H = 6  # idle hours in good measured wind that make a stop
MODELLED_WIND_H, MODELLED_SHARE = 18, 0.4  # or idle hours for which weather runs gave this share of capacity
LONGEST_CALM_H = 96  # or idle hours with no wind measured
TRIAL_RUN_SHARE = 0.02  # a stop goes on through test runs that take up to this share of its hours
TAIL_INDEX = 1.0


class Stop(NamedTuple):
    """A stop that had not ended at the last reading."""

    since: pd.Timestamp
    idle_h: int  # the hours for which it has been seen
    unseen_h: int  # from the last of those until the issue time


def ongoing_stop(history: History, plan: Plan, as_of: pd.Timestamp, shares: Floats) -> Stop | None:
    """The stop that the farm is in, if any. `shares` are the `LOOKBACK_H` hours of power before `as_of`."""
    idle, running = shares <= IDLE_SHARE, shares > IDLE_SHARE
    first = int(np.flatnonzero(running)[-1]) + 1 if running.any() else 0
    if idle[first:].sum() < MEASURED_WIND_H or not _had_wind(
        history, as_of, idle & (np.arange(len(idle)) >= first)
    ):
        return None
    if plan.available_mw(pd.DatetimeIndex([as_of]))[0] == 0:
        return None  # somebody has declared it, and so said when it ends
    idle_since, running_since = (np.cumsum(each[::-1])[::-1] for each in (idle, running))
    # A calm on the day before the stop is no part of it, so only a whole idle day extends it backwards.
    starts = [start for start, end in runs(~running) if idle[start:end].sum() >= 24]
    first = min(
        [first, *(each for each in starts if running_since[each] <= TRIAL_RUN_SHARE * idle_since[each])]
    )
    hours = first + np.flatnonzero(idle[first:])
    return Stop(
        as_of.floor("h") - int(len(idle) - hours[0]) * HOUR, len(hours), int(len(idle) - 1 - hours[-1])
    )


def chance_still_stopped(stop: Stop) -> Floats:
    """For each lead, P(T > d + t | T > d) = (d / (d + t))^a: the length T of a stop has a Pareto tail.

    d is the time for which it has lasted, t the time from its last reading, and a is `TAIL_INDEX`.
    """
    ahead_h = stop.unseen_h + np.arange(HORIZON_H) + 0.5
    return np.asarray((stop.idle_h / (stop.idle_h + ahead_h)) ** TAIL_INDEX)


def allow_for_stop(quantiles: Floats, stop: Stop) -> Floats:
    """Quantiles (lead, level) of the mixture of zero, while the stop lasts, and the running farm's output."""
    chance = chance_still_stopped(stop)[:, None]
    levels = (LEVELS - chance) / (1 - chance)
    mixed = [np.interp(own, [0, *LEVELS], [0, *row]) for own, row in zip(levels, quantiles, strict=True)]
    return np.array(mixed, quantiles.dtype)


def without_stop(shares: Floats, stop: Stop | None) -> Floats:
    """The newest hours of power with NaN for the stop's, which say nothing of a model's errors."""
    if stop is None:
        return shares
    during = np.arange(len(shares)) >= len(shares) - stop.idle_h - stop.unseen_h
    return np.where(during, np.nan, shares)


def _had_wind(history: History, as_of: pd.Timestamp, idle: Bools) -> bool:
    moment = pd.DatetimeIndex([as_of])
    if (idle & (history.recent("stopped", moment, LOOKBACK_H)[0] == 1)).sum() >= MEASURED_WIND_H:
        return True
    idle = idle & np.isnan(history.recent("wind_speed_ms", moment, LOOKBACK_H)[0])
    if idle.sum() >= LONGEST_CALM_H or idle.sum() < MODELLED_WIND_H:
        return bool(idle.sum() >= LONGEST_CALM_H)
    grid = Grid(int((as_of.floor("h") - LOOKBACK_H * HOUR).timestamp()), LOOKBACK_H)
    speed_ms = modelled_speed_ms(history.seen_live(as_of).weather, grid, history.site.hub_height_m)
    return bool((idle & (history.curve(speed_ms) >= MODELLED_SHARE)).sum() >= MODELLED_WIND_H)
