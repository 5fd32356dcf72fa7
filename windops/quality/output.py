"""The farm's output by the hour: its meter's, else that of its turbines."""

from dataclasses import dataclass

import numpy as np

from windops.quality.arrays import ratio, row_mean
from windops.quality.flags import Flag
from windops.quality.sensor_series import Grid, Hourly, first_valid, no_hours
from windops.records import Bools, Floats, Sensor
from windops.site import Site

IDLE_SHARE = 0.005
# With this share of the turbines reporting, scaling them up errs less than a meter does.
WHOLE_FARM_SHARE = 0.95
RUNNING_WELL_SHARE = 0.15


@dataclass(frozen=True)
class Output:
    """The farm's hourly power in MW, and the sources that it is taken from."""

    hours: Hourly  # the meter's, else the turbines'
    meter: Hourly
    summed: Hourly  # of the turbines, scaled up for silent ones if enough report
    turbines: Floats  # how many stand in each hour
    turbines_mw: Floats  # (turbines, hours)
    scaled_mw: Floats  # the turbines that report, however few, scaled to all


def farm_output(
    site: Site, powers: dict[Sensor, Hourly], turbines: Floats, installed_mw: Floats, grid: Grid
) -> Output:
    """Join the hourly means of the power sensors. `turbines` is the farm's count in each hour."""
    by_turbine: dict[str, list[Hourly]] = {}
    for sensor, hours in powers.items():
        by_turbine.setdefault(sensor.turbine, []).append(hours)
    meters = by_turbine.pop("", [])
    meter = meters[0] if len(meters) == 1 else first_valid(meters, grid)
    if not by_turbine:
        return Output(meter, meter, no_hours(grid), turbines, np.empty((0, grid.size)), grid.blank())

    each = [group[0] if len(group) == 1 else first_valid(group, grid) for group in by_turbine.values()]
    rows, raw = np.array([hours.values for hours in each]), np.array([hours.raw for hours in each])
    reporting = np.isfinite(rows).sum(axis=0)
    scaled_mw = row_mean(rows) * turbines
    enough = reporting >= site.least_turbine_share * turbines
    faults = np.max([hours.flags for hours in each], axis=0)
    flags = np.select([reporting >= WHOLE_FARM_SHARE * turbines, enough], [Flag.GOOD, Flag.PARTIAL], faults)
    summed = Hourly(
        np.where(enough, scaled_mw, np.nan),
        np.where(enough, flags, np.maximum(flags, Flag.MISSING)).astype(np.int8),
        np.where(enough, scaled_mw, row_mean(raw) * turbines),
    )
    summed.reject(scaled_mw > site.highest_power_share * installed_mw, Flag.OUT_OF_RANGE)
    return Output(first_valid([meter, summed], grid), meter, summed, turbines, rows, scaled_mw)


def stopped_share(output: Output, installed_mw: Floats, good_wind: Bools) -> Floats:
    """The share of the farm that stands still in good wind, which running turbines also vouch for."""
    power_mw, shares = output.hours.values, output.turbines_mw * output.turbines / installed_mw
    whole = np.where(np.isnan(power_mw), np.nan, good_wind & (power_mw <= IDLE_SHARE * installed_mw))
    idle = shares <= IDLE_SHARE
    windy = good_wind | (row_mean(np.where(idle, np.nan, shares)) > RUNNING_WELL_SHARE)
    return np.fmax(whole, ratio(1.0 * windy * idle.sum(axis=0), np.isfinite(shares).sum(axis=0)))
