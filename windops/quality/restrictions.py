"""Limits and outages by the hour, whether they come from the plan or with the readings."""

from dataclasses import dataclass, replace

import numpy as np

from windops.quality.arrays import row_mean
from windops.quality.sensor_series import HOUR_S, Grid, SensorSeries, hourly_means
from windops.records import Bools, Floats, Ints, Plan, Sensor
from windops.site import Site


@dataclass(frozen=True)
class Restricted:
    """`limit_mw` and `planned_mw` are the lowest in force during any part of the hour, else NaN."""

    limit_mw: Floats
    planned_mw: Floats
    measured_mw: Floats  # the mean of measured availability
    limited: Bools
    announced: Bools  # under a limit that was declared beforehand
    out: Bools


def in_force(plan: Plan, name: str, start_s: Ints, end_s: Ints) -> tuple[Floats, np.ndarray]:
    """The lowest `limit_mw` or `available_mw` that touches each interval, and the reason given for it."""
    lowest, reasons = np.full(len(start_s), np.nan), np.full(len(start_s), "", object)
    chosen = [item for item in plan.restrictions if getattr(item, name) is not None]
    chosen.sort(key=lambda item: (-getattr(item, name), item.reason))
    firsts = np.searchsorted(
        np.maximum.accumulate(end_s), [item.start.timestamp() for item in chosen], "right"
    )
    ends = np.searchsorted(start_s, [item.end.timestamp() for item in chosen])
    for item, first, end in zip(chosen, firsts.tolist(), ends.tolist(), strict=True):
        lowest[first:end], reasons[first:end] = getattr(item, name), item.reason
    return lowest, reasons


def find_restrictions(
    site: Site,
    plan: Plan,
    grid: Grid,
    by_variable: dict[str, list[SensorSeries]],
    installed_mw: Floats,
    turbines: Floats,
) -> Restricted:
    """Each hour's limit and availability, from the plan and the readings. `turbines` is how many stand."""
    ends_s = grid.starts_s + HOUR_S
    limit_mw = np.fmin(
        in_force(plan, "limit_mw", grid.starts_s, ends_s)[0],
        of_farm(
            {series.sensor: _lowest(series, grid) for series in by_variable["limit_mw"]},
            grid,
            turbines,
        ),
    )
    planned_mw = in_force(plan, "available_mw", grid.starts_s, ends_s)[0]
    means = {series.sensor: hourly_means(series, grid, 0.01).values for series in by_variable["available_mw"]}
    measured_mw = of_farm(means, grid, turbines)
    foreseen = replace(plan, restrictions=tuple(item for item in plan.restrictions if item.announced))
    standing_mw = site.standing_limit_share * installed_mw
    return Restricted(
        limit_mw,
        planned_mw,
        measured_mw,
        limited=limit_mw < standing_mw,
        announced=in_force(foreseen, "limit_mw", grid.starts_s, ends_s)[0] < standing_mw,
        out=(planned_mw < installed_mw) | (measured_mw < site.least_available_share * installed_mw),
    )


def _lowest(series: SensorSeries, grid: Grid) -> Floats:
    lowest, good = np.full(grid.size + 1, np.nan), series.flags == 0
    runs_over = series.start_s % HOUR_S + series.step_s > HOUR_S
    for hour in (series.hour, series.hour + runs_over):
        np.fmin.at(lowest, hour[good], series.values[good])
    return lowest[:-1]


def of_farm(by_sensor: dict[Sensor, Floats], grid: Grid, turbines: Floats) -> Floats:
    """The figure given for the whole site, else that of the turbines that give one, scaled to all."""
    of_turbines = [values for sensor, values in by_sensor.items() if sensor.turbine]
    of_site = grid.blank()
    for sensor, values in by_sensor.items():
        if not sensor.turbine:
            of_site = np.fmin(of_site, values)
    if not of_turbines:
        return of_site
    return np.where(np.isnan(of_site), row_mean(np.array(of_turbines)) * turbines, of_site)
