"""Splitting hourly power into shorter periods and whole lots, so that each hour's energy is kept."""

import numpy as np
import pandas as pd

from windops.markets.intervals import mean_by_period
from windops.records import Floats, Readings


def split_hours(hourly_mw: Floats, per_hour: int) -> Floats:
    """Split each hour into `per_hour` periods that keep its mean: (hours,) to (hours * per_hour,), in MW.

    Within an hour power follows a straight line. Its slope is the smaller of the changes to the two
    neighbouring hours, and zero at a peak or trough (the minmod limiter), so no period passes a neighbour.
    """
    changes = np.diff(hourly_mw, prepend=hourly_mw[0], append=hourly_mw[-1])
    before, after = changes[:-1], changes[1:]
    slopes = np.where(before * after > 0, np.sign(after) * np.minimum(np.abs(before), np.abs(after)), 0)
    offsets = (np.arange(per_hour) + 0.5) / per_hour - 0.5
    return np.asarray((hourly_mw[:, None] + slopes[:, None] * offsets).ravel())


def split_quantiles(quantiles_mw: Floats, ceilings_mw: Floats, per_hour: int) -> Floats:
    """`split_hours` for each quantile: (hours, levels) to (hours * per_hour, levels), in MW.

    Working outward from the median, a quantile's slope gives way where it would cross the quantile within
    it, or pass the hour's ceiling. Every quantile keeps its mean in every hour.
    """
    levels = quantiles_mw.shape[1]
    split_mw = np.stack([split_hours(column, per_hour) for column in quantiles_mw.T], axis=1)
    flat_mw = quantiles_mw.repeat(per_hour, axis=0)
    room_mw = np.maximum(ceilings_mw.repeat(per_hour)[:, None] - flat_mw, 0)
    offsets_mw, median = np.clip(split_mw - flat_mw, -room_mw, room_mw), levels // 2
    for outer in (*range(median + 1, levels), *range(median - 1, -1, -1)):
        inner = outer - 1 if outer > median else outer + 1
        gap_mw = np.abs(flat_mw[:, outer] - flat_mw[:, inner])
        allowed_mw = offsets_mw[:, inner] - gap_mw, offsets_mw[:, inner] + gap_mw
        offsets_mw[:, outer] = np.clip(offsets_mw[:, outer], *allowed_mw)
    return np.asarray(flat_mw + offsets_mw)


def split_into_lots(hourly_mw: Floats, ceilings_mw: Floats, lot_mw: float) -> Floats:
    """Split hourly MW into the periods of `ceilings_mw`, each in whole lots and none above its ceiling.

    The hour is rounded to a lot first, so that its energy is the same whatever the length of the periods.
    """
    most = np.floor(ceilings_mw / lot_mw + 1e-6).reshape(len(hourly_mw), -1)
    per_hour = most.shape[1]
    totals = np.minimum(np.rint(hourly_mw / lot_mw) * per_hour, most.sum(axis=1))
    wanted = split_hours(totals / per_hour, per_hour).reshape(most.shape)
    lots = np.minimum(np.floor(wanted + 1e-6), most)
    # What rounding and ceilings took away goes to the periods that are furthest below their share.
    while (lacking := totals - lots.sum(axis=1)).any():
        hours = np.flatnonzero(lacking)
        periods = np.where(lots < most, wanted - lots, -np.inf)[hours].argmax(axis=1)
        room = (most - lots)[hours, periods]
        lots[hours, periods] += np.minimum(np.ceil(lacking[hours] / (2 * per_hour)), room)
    return np.asarray(np.round(lots.ravel() * lot_mw, 6))


def measured_shape(readings: Readings, edges: pd.DatetimeIndex, per_hour: int) -> Floats:
    """Each period's power over its hour's mean, by the farm's meter or else its turbines.

    It is NaN in an hour whose readings are incomplete, or too coarse to tell its periods apart.
    """
    by_turbine = {}
    for sensor, frame in readings.frames.items():
        if "power_mw" in frame:
            fine = frame[frame["step_s"] < 3600]
            ends = fine.index + pd.to_timedelta(fine["step_s"].to_numpy(), unit="s")
            rows = pd.DataFrame(
                {"start_time": fine.index, "end_time": ends, "mw": fine["power_mw"].to_numpy()}
            )
            by_turbine[sensor.turbine] = np.maximum(mean_by_period(rows, "mw", edges), 0)
    total_mw = by_turbine.get("", sum(by_turbine.values(), np.zeros(len(edges) - 1))).reshape(-1, per_hour)
    means_mw = total_mw.mean(axis=1, keepdims=True)
    return np.asarray(total_mw / np.where(means_mw > 0, means_mw, np.nan)).ravel()
