"""The farm's output by the hour: its meter's, else that of its turbines."""

from dataclasses import dataclass

import numpy as np

from windops.quality.arrays import ratio, row_mean
from windops.quality.flags import Flag
from windops.quality.sensor_series import HOUR_S, Grid, Hourly, first_valid
from windops.records import Bools, Floats, Plan, Readings, Sensor
from windops.site import Site

IDLE_SHARE = 0.005
# With this share of the turbines reporting, scaling them up errs less than a meter does.
WHOLE_FARM_SHARE = 0.95
RUNNING_WELL_SHARE = 0.15


@dataclass(frozen=True)
class Output:
    hours: Hourly
    turbines: Floats  # how many stand in each hour
    turbines_mw: Floats  # (turbines, hours)
    scaled_mw: Floats  # the turbines that report, however few, scaled to all


def count_turbines(readings: Readings, plan: Plan, grid: Grid, installed_mw: Floats) -> Floats:
    """How many stand in each hour: all that ever reported, less those that a cut in capacity took away."""
    since_s: dict[str, float] = {}
    firsts = {
        sensor: frame.index[0] for sensor, frame in readings.frames.items() if sensor.turbine and len(frame)
    }
    for sensor, first in (firsts | readings.since).items():
        if sensor.turbine:
            since_s[sensor.turbine] = min(first.timestamp(), since_s.get(sensor.turbine, np.inf))
    ever = np.searchsorted(sorted(since_s.values()), grid.starts_s + HOUR_S)
    peak_mw = np.full(grid.size, float(plan.capacity_mw))
    for start, capacity_mw in plan.changes:
        later = grid.starts_s >= start.timestamp()
        peak_mw[later] = np.maximum(peak_mw[later], capacity_mw)
    return np.asarray(np.maximum(np.rint(ever * installed_mw / peak_mw), 1))


def farm_output(site: Site, powers: dict[Sensor, Hourly], turbines: Floats, grid: Grid) -> Output:
    by_turbine: dict[str, list[Hourly]] = {}
    for sensor, hours in powers.items():
        by_turbine.setdefault(sensor.turbine, []).append(hours)
    meter = first_valid(by_turbine.pop("", []), grid)
    if not by_turbine:
        return Output(meter, turbines, np.empty((0, grid.size)), grid.blank())

    each = [group[0] if len(group) == 1 else first_valid(group, grid) for group in by_turbine.values()]
    rows, raw = np.array([hours.values for hours in each]), np.array([hours.raw for hours in each])
    reporting = np.isfinite(rows).sum(axis=0)
    scaled_mw = row_mean(rows) * np.maximum(turbines, reporting)
    enough = reporting >= site.least_turbine_share * turbines
    faults = np.max([hours.flags for hours in each], axis=0)
    flags = np.select([reporting >= WHOLE_FARM_SHARE * turbines, enough], [Flag.GOOD, Flag.PARTIAL], faults)
    summed = Hourly(
        np.where(enough, scaled_mw, np.nan),
        np.where(enough, flags, np.maximum(flags, Flag.MISSING)).astype(np.int8),
        np.where(enough, scaled_mw, row_mean(raw) * turbines),
    )
    return Output(first_valid([meter, summed], grid), turbines, rows, scaled_mw)


def stopped_share(output: Output, installed_mw: Floats, good_wind: Bools) -> Floats:
    """The share of the farm that stands still in good wind, which running turbines also vouch for."""
    power_mw, shares = output.hours.values, output.turbines_mw * output.turbines / installed_mw
    whole = np.where(np.isnan(power_mw), np.nan, good_wind & (power_mw <= IDLE_SHARE * installed_mw))
    idle = shares <= IDLE_SHARE
    windy = good_wind | (row_mean(np.where(idle, np.nan, shares)) > RUNNING_WELL_SHARE)
    return np.fmax(whole, ratio(1.0 * windy * idle.sum(axis=0), np.isfinite(shares).sum(axis=0)))
