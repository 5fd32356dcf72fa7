"""All checks of instruments in their order, from raw readings to flagged hourly means."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd

from windops.quality.arrays import trailing_max
from windops.quality.checks.comparison import (
    compare_speeds,
    compare_vanes,
    height_of,
    icing_weather,
    name_icing,
)
from windops.quality.checks.farm_power import check_farm_power
from windops.quality.checks.single_sensor import check_jumps, check_range, repeats
from windops.quality.checks.spikes import check_spikes
from windops.quality.flags import Flag
from windops.quality.learning import LEARNING_H
from windops.quality.levels import Level, find_levels, nearest_valid
from windops.quality.modelled_wind import modelled_speed_ms
from windops.quality.output import IDLE_SHARE, Output, farm_output, stopped_share
from windops.quality.restrictions import Restricted, find_restrictions
from windops.quality.roster import count_turbines
from windops.quality.sensor_series import Grid, Hourly, SensorSeries, hourly_means, split
from windops.records import Bools, Floats, Ints, Plan, Readings, Sensor, WeatherRun
from windops.site import Site
from windops.wind.shear import at_height
from windops.wind.turbines import cut_in_of, site_curve

SPEED, DIRECTION = "wind_speed_ms", "wind_direction_deg"
AIR = ("temperature_c", "pressure_hpa", "humidity_pct")
WEATHER = (SPEED, DIRECTION, *AIR)

RANGES = {
    DIRECTION: (0, 360),
    "temperature_c": (-60, 60),
    "pressure_hpa": (500, 1090),
    "humidity_pct": (0, 105),
}
FASTEST_CHANGE = {"temperature_c": 12.0, "pressure_hpa": 10.0}
LEAST_SPIKE = {"temperature_c": 6.0, "pressure_hpa": 6.0}
AIR_STUCK_AFTER = {"temperature_c": 12, "pressure_hpa": 24, "humidity_pct": 24}  # hours
COARSE_STEP = {SPEED: 0.45, DIRECTION: 9.5, "temperature_c": 0.45, "pressure_hpa": 0.45, "humidity_pct": 0.9}
SATURATED_PCT = 95.0

LOW_SHARE, USUAL_RATED_SHARE, LOWEST_RATED_SHARE = 0.02, 0.9, 0.7
RECENT_H = 40
LARGEST_TURBINE = 3.0  # times the farm's average one
NEEDS_WIND_SHARE = 0.25
GOOD_WIND_OVER_CUT_IN_MS = 3.0
STORM_MARGIN_MS = 3.0  # gusts stop turbines well before the hourly mean reaches cut-out


@dataclass(frozen=True)
class CheckedHours:
    """A site's hours after the checks. Every array has one value for each hour of `grid`."""

    grid: Grid
    series: dict[str, list[SensorSeries]]  # by variable, with the flag of each reading
    instruments: dict[str, dict[Sensor, Hourly]]  # of power and of each of `WEATHER`
    levels: dict[str, list[Level]]
    installed_mw: Floats
    restricted: Restricted
    output: Output
    power_faults: Ints  # `PowerFault` bits
    hub_speed_ms: Floats  # the nearest valid speed, brought to the hub by the usual shear
    stopped: Floats
    icy: Bools


def check_hours(
    site: Site,
    readings: Readings,
    plan: Plan,
    hindsight: bool,
    cover: pd.DatetimeIndex | None = None,
    weather: Iterable[WeatherRun] = (),
) -> CheckedHours:
    """Check the readings and average them by the hour, over their own hours and those of `cover`.

    Without hindsight, nothing in an hour depends on later readings or on those four days older. `weather`
    is read only if output has long been low with no wind measured.
    """
    grid, by_variable = split(readings, cover)
    installed_mw = plan.installed_mw(grid.index)
    turbines, by_variable["power_mw"] = count_turbines(
        readings, plan, grid, by_variable["power_mw"], installed_mw
    )
    ratings_mw = [
        (installed_mw / turbines if series.sensor.turbine else installed_mw)[series.hour]
        for series in by_variable["power_mw"]
    ]
    _check_values(site, by_variable, installed_mw, ratings_mw, hindsight)
    restricted = find_restrictions(site, plan, grid, by_variable, installed_mw, turbines)
    held = restricted.limited | restricted.out

    def means(variable: str) -> dict[Sensor, Hourly]:
        return {
            series.sensor: hourly_means(series, grid, site.least_hour_share)
            for series in by_variable[variable]
        }

    def of_site(variable: str) -> tuple[Floats, Floats]:
        hours, height_m = nearest_valid(find_levels(site, variable, instruments[variable], grid), grid)
        return hours.values, height_m

    for series, rating_mw in zip(by_variable["power_mw"], ratings_mw, strict=True):
        _check_stuck_power(site, series, rating_mw, held, hindsight)
    instruments = {"power_mw": means("power_mw")}
    output = farm_output(site, instruments["power_mw"], turbines, installed_mw, grid)
    share = output.hours.values / installed_mw

    for variable in AIR:
        for series in by_variable[variable]:
            _check_stuck_air(series, hindsight)
    instruments |= {variable: means(variable) for variable in AIR}
    icy = icing_weather(site, of_site("temperature_c")[0], of_site("humidity_pct")[0])

    for series in by_variable[SPEED]:
        resting = series.values <= site.calm_ms
        _check_stuck_wind(site, series, resting, resting & (share <= IDLE_SHARE)[series.hour], hindsight)
    instruments[SPEED] = means(SPEED)
    for sensor, hours in instruments[SPEED].items():
        if height_of(sensor, site) >= site.hub_height_m / 2:
            hours.reject((hours.values <= site.calm_ms) & (share > NEEDS_WIND_SHARE), Flag.OFF_CURVE)
    compare_speeds(site, instruments[SPEED], icy)

    speed_ms = of_site(SPEED)[0]
    for series in by_variable[DIRECTION]:
        calm = (speed_ms <= site.calm_ms)[series.hour]
        _check_stuck_wind(site, series, calm, calm & (share <= IDLE_SHARE)[series.hour], hindsight)
    instruments[DIRECTION] = means(DIRECTION)
    compare_vanes(site, instruments[DIRECTION], speed_ms)
    name_icing([*instruments[SPEED].items(), *instruments[DIRECTION].items()], icy, hindsight)

    hub_speed_ms = at_height(*of_site(SPEED), site.hub_height_m)
    curve = site_curve(site)
    expected = curve(np.where(hub_speed_ms < curve.cut_out_ms - STORM_MARGIN_MS, hub_speed_ms, np.nan))
    modelled = cache(lambda: curve(modelled_speed_ms(weather, grid, site.hub_height_m)))
    output, faults = check_farm_power(
        output, by_variable["power_mw"], grid, installed_mw, held, expected, modelled, hindsight
    )
    stopped = stopped_share(output, installed_mw, _good_wind(site, hub_speed_ms))
    levels = {variable: find_levels(site, variable, instruments[variable], grid) for variable in WEATHER}
    return CheckedHours(
        grid,
        by_variable,
        instruments,
        levels,
        installed_mw,
        restricted,
        output,
        faults,
        hub_speed_ms,
        stopped,
        icy,
    )


def _check_values(
    site: Site,
    by_variable: dict[str, list[SensorSeries]],
    installed_mw: Floats,
    ratings_mw: list[Floats],
    hindsight: bool,
) -> None:
    """Range, rate of change and spikes."""
    powers = list(zip(by_variable["power_mw"], ratings_mw, strict=True))
    for series, rating_mw in powers:
        largest_mw = np.minimum(LARGEST_TURBINE * rating_mw, installed_mw[series.hour])
        check_range(series, -0.1 * largest_mw, site.highest_power_share * largest_mw)
    for variable in ("available_mw", "limit_mw", "reference_mw"):
        for series in by_variable[variable]:
            check_range(series, 0, 10 * installed_mw[series.hour])
    for variable, bounds in (RANGES | {SPEED: (0, site.highest_speed_ms)}).items():
        for series in by_variable[variable]:
            check_range(series, *bounds)
    for variable, fastest in (FASTEST_CHANGE | {SPEED: site.fastest_change_ms}).items():
        for series in by_variable[variable]:
            check_jumps(series, fastest, hindsight)
    if hindsight:
        gusty: list[tuple[SensorSeries, Floats | float]] = [
            (series, site.spike_ms) for series in by_variable[SPEED]
        ]
        gusty += [(series, site.spike_power_share * rating_mw) for series, rating_mw in powers]
        check_spikes(gusty, site.spike_deviations)
        for variable, least in LEAST_SPIKE.items():
            check_spikes([(series, least) for series in by_variable[variable]], site.spike_deviations)


def _check_stuck_power(
    site: Site, series: SensorSeries, rating_mw: Floats, held: Bools, hindsight: bool
) -> None:
    """Power may rest at zero, at a declared cap, and at rated, which losses can put well under capacity."""
    share = series.values / rating_mw
    stuck = repeats(series, site.stuck_after, LOW_SHARE * rating_mw, hindsight)
    stuck &= (share > LOW_SHARE) & (share < USUAL_RATED_SHARE) & ~held[series.hour]
    if stuck.any():
        highest = np.zeros(len(held))
        # A turbine keeps its own rating when the farm's capacity or count changes.
        unit_mw = 1.0 if series.sensor.turbine else rating_mw
        possible = np.where(series.flags == Flag.OUT_OF_RANGE, 0, series.values / unit_mw)
        np.maximum.at(highest, series.hour, possible)
        best = trailing_max(highest, LEARNING_H if hindsight else RECENT_H)[series.hour] * unit_mw / rating_mw
        could_be_rated = share >= LOWEST_RATED_SHARE
        if hindsight:  # output comes back to its rating again and again; a frozen value comes once
            values, visits = np.unique(
                series.values[np.diff(series.values, prepend=0) != 0], return_counts=True
            )
            could_be_rated |= np.isin(series.values, values[visits >= 3])
        series.flag(stuck & (~could_be_rated | (share < best - LOW_SHARE)), Flag.STUCK)


def _check_stuck_wind(
    site: Site, series: SensorSeries, calm: Bools, surely_calm: Bools, hindsight: bool
) -> None:
    coarse = COARSE_STEP[series.variable]
    stuck = repeats(series, site.stuck_after, coarse, hindsight)
    if (stuck & calm).any():
        stuck &= ~calm | (repeats(series, site.longest_calm, coarse, hindsight) & ~surely_calm)
    series.flag(stuck, Flag.STUCK)


def _check_stuck_air(series: SensorSeries, hindsight: bool) -> None:
    stuck_after = timedelta(hours=AIR_STUCK_AFTER[series.variable])
    stuck = repeats(series, stuck_after, COARSE_STEP[series.variable], hindsight)
    in_cloud = (series.values >= SATURATED_PCT) & (series.variable == "humidity_pct")
    series.flag(stuck & ~in_cloud, Flag.STUCK)


def _good_wind(site: Site, hub_speed_ms: Floats) -> Bools:
    curve = site_curve(site)
    enough_ms = cut_in_of(curve) + GOOD_WIND_OVER_CUT_IN_MS
    return (hub_speed_ms >= enough_ms) & (hub_speed_ms < curve.cut_out_ms - STORM_MARGIN_MS)
