"""From many instruments to one value for the site: that of the height nearest the hub."""

from typing import NamedTuple

import numpy as np

from windops.quality.arrays import bearing_deg, lately, row_mean
from windops.quality.checks.comparison import height_of
from windops.quality.flags import Flag
from windops.quality.learning import LEARNING_H
from windops.quality.sensor_series import Grid, Hourly, first_valid, no_hours
from windops.records import Floats, Sensor
from windops.site import Site


class Level(NamedTuple):
    """The mean of a mast's valid instruments at one height, or of the turbines' own."""

    height_m: float
    on_turbines: bool
    hours: Hourly


def find_levels(site: Site, variable: str, instruments: dict[Sensor, Hourly], grid: Grid) -> list[Level]:
    """Nearest the hub first, and a mast before the turbines."""
    groups: dict[tuple[float, bool], list[Hourly]] = {}
    for sensor, hours in instruments.items():
        groups.setdefault((height_of(sensor, site), bool(sensor.turbine)), []).append(hours)
    order = sorted(groups, key=lambda key: (abs(key[0] - site.hub_height_m), key[1], -key[0]))
    return [Level(*key, _together(variable, groups[key], grid)) for key in order]


def nearest_valid(levels: list[Level], grid: Grid) -> tuple[Hourly, Floats]:
    """Each hour from the first level that has it, and that level's height."""
    height_m = grid.blank()
    for level in reversed(levels):
        height_m[np.isfinite(level.hours.values)] = level.height_m
    return first_valid([level.hours for level in levels], grid), height_m


def nearest_in_service(levels: list[Level], grid: Grid) -> tuple[Hourly, Floats]:
    """As `nearest_valid`, but a level keeps its place through its gaps, until it has been gone for weeks."""
    chosen, height_m = no_hours(grid), grid.blank()
    for level in reversed(levels):
        serving = lately(np.isfinite(level.hours.values), LEARNING_H)
        serving |= np.isnan(height_m) & (level.hours.flags != Flag.MISSING)
        chosen.take(level.hours, serving)
        height_m[serving] = level.height_m
    return chosen, height_m


def _together(variable: str, group: list[Hourly], grid: Grid) -> Hourly:
    if len(group) == 1:
        return group[0]
    joined, rows = first_valid(group, grid), np.array([hours.values for hours in group])
    if variable == "wind_direction_deg":
        mean = bearing_deg(row_mean(np.sin(np.radians(rows))), row_mean(np.cos(np.radians(rows))))
    else:
        mean = row_mean(rows)
    mean = np.where(np.isfinite(rows).sum(axis=0) > 1, mean, joined.values)
    return Hourly(mean, joined.flags, np.where(np.isnan(mean), joined.raw, mean))
