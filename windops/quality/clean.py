"""The hourly table that users read: checked with hindsight, filled, and labelled hour by hour."""

from collections.abc import Iterable
from functools import partial
from itertools import tee

import numpy as np
import pandas as pd

from windops.quality.arrays import bearing_deg, lately, widened
from windops.quality.checks.checked_hours import DIRECTION, SPEED, WEATHER, CheckedHours
from windops.quality.checks.performance import Performance
from windops.quality.filling.gaps import ReferenceSeries, Series, fill
from windops.quality.filling.reference_series import (
    Surroundings,
    all_turbines_mw,
    as_series,
    other_levels,
    standard_speed_ms,
)
from windops.quality.flags import LABELS, UNPLANNED, Flag
from windops.quality.learning import LEARNING_H
from windops.quality.levels import nearest_in_service
from windops.quality.losses import referenced_losses_mwh
from windops.quality.output import IDLE_SHARE
from windops.quality.restrictions import in_force, of_farm
from windops.quality.sensor_series import HOUR_S, Hourly, hourly_means
from windops.quality.truth import Assessed, check_with_hindsight
from windops.records import MEASURED, Bools, Floats, Plan, PowerCurve, Readings, WeatherRun
from windops.site import Site

COLUMNS = (
    *(name for variable in (*MEASURED, "potential_mw") for name in (variable, f"{variable}_quality")),
    "lost_mwh",
    "reason",
    "wind_height_m",
)
INFERRED, UNSTATED = "inferred", "unstated"
DECIMALS = 6
BOUNDS = {SPEED: (0, np.inf), "humidity_pct": (0, 100)}
# Output under this share of a limit was held down by the wind, not by the limit.
BINDING_SHARE = 0.85

Columns = dict[str, np.ndarray]


def clean(
    site: Site,
    readings: Readings,
    plan: Plan,
    curve: PowerCurve | None = None,
    weather: Iterable[WeatherRun] = (),
    neighbours: Iterable[pd.DataFrame] = (),
    hours: pd.DatetimeIndex | None = None,
    own_estimate: bool = False,
) -> pd.DataFrame:
    """Check these readings, and make their `hourly_table`."""
    for_checks, for_fills = tee(weather)
    assessed = check_with_hindsight(site, readings, plan, curve, for_checks, hours)
    return hourly_table(site, assessed, plan, for_fills, neighbours, hours, own_estimate)


def lost_by_reason(
    site: Site,
    readings: Readings,
    plan: Plan,
    curve: PowerCurve | None = None,
    weather: Iterable[WeatherRun] = (),
    neighbours: Iterable[pd.DataFrame] = (),
) -> pd.DataFrame:
    """MWh lost to curtailment in each hour, a column for each reason. Rows sum to `clean`'s `lost_mwh`.

    A limit given without a reason is `unstated`, and one that nobody declared is `inferred`.
    """
    for_checks, for_fills = tee(weather)
    assessed = check_with_hindsight(site, readings, plan, curve, for_checks)
    table = hourly_table(site, assessed, plan, for_fills, neighbours)
    referenced_mwh, by_reason = referenced_losses_mwh(assessed.found, plan)
    lost = {reason or UNSTATED: values for reason, values in by_reason.items()}
    estimated_mwh = np.where(np.isnan(referenced_mwh), table["lost_mwh"].fillna(0), 0)
    reasons = table["reason"].to_numpy(object)
    for reason in set(reasons[estimated_mwh > 0]):
        lost[reason] = lost.get(reason, 0) + np.where(reasons == reason, estimated_mwh, 0)
    return pd.DataFrame(dict(sorted(lost.items())), table.index)


def hourly_table(
    site: Site,
    assessed: Assessed,
    plan: Plan,
    weather: Iterable[WeatherRun],
    neighbours: Iterable[pd.DataFrame],
    hours: pd.DatetimeIndex | None = None,
    own_estimate: bool = False,
) -> pd.DataFrame:
    """`COLUMNS` for each of `hours`, by default all that were assessed, with gaps filled.

    `neighbours` are other sites' causal hours, nearest first. They and `weather` are read only if a gap
    needs them, so a generator that loads them costs nothing otherwise. With `own_estimate`, a loss is always
    estimated, and a `reference_mw` is only one of the series from which it is.
    """
    found, state, curve = assessed
    grid = found.grid
    asked = np.ones(grid.size, bool) if hours is None else grid.index.isin(hours)
    around = Surroundings(site, grid, weather, neighbours)
    columns = _power(site, found, state, plan, curve, around, asked, own_estimate) | _declared(site, found)
    for variable in WEATHER:
        columns |= _weather(site, found, state, variable, around, asked)
    table = {
        name: values if values.dtype == object else values.round(DECIMALS) + 0.0  # no negative zero
        for name in COLUMNS
        for values in [columns[name][asked]]
    }
    return pd.DataFrame(table, grid.index[asked], copy=False)


def _in_service(hours: Hourly) -> Bools:
    """What a site has never measured, or not for weeks, is not made up."""
    return lately(hours.flags != Flag.MISSING, LEARNING_H)


def _labels(flags: np.ndarray, methods: np.ndarray) -> np.ndarray:
    labels, filled = LABELS[flags], methods != ""
    labels[filled] = "filled:" + methods[filled]
    return np.asarray(labels)


def _weather(
    site: Site, found: CheckedHours, state: Performance, variable: str, around: Surroundings, asked: Bools
) -> Columns:
    hours, height_m = nearest_in_service(found.levels[variable], found.grid)
    if variable == SPEED:
        hours.reject(state.too_slow, Flag.OFF_CURVE)
    references = other_levels(found, variable, height_m)
    if variable == SPEED:
        references = [
            ReferenceSeries(one.method, np.where(state.too_slow, np.nan, one.values)) for one in references
        ]
    distant = partial(around.of_weather, variable, height_m)
    series = Series(as_series(variable, hours.values), references, distant, has_daily_shape=variable == SPEED)
    values, methods = fill(site, found.grid, series, asked & _in_service(hours))
    if variable == DIRECTION:
        values = bearing_deg(values.imag, values.real).round(DECIMALS) % 360
    values = np.where(methods == "", hours.values, np.clip(values, *BOUNDS.get(variable, (None, None))))
    columns = {variable: values, f"{variable}_quality": _labels(hours.flags, methods)}
    return columns | (
        {"wind_height_m": np.where(np.isnan(values), np.nan, height_m)} if variable == SPEED else {}
    )


def _declared(site: Site, found: CheckedHours) -> Columns:
    """Availability, limits and the reference are statements, not measurements, so they are never filled."""
    restricted, columns = found.restricted, {}
    for variable, values in (
        ("available_mw", np.fmin(restricted.planned_mw, restricted.measured_mw)),
        ("limit_mw", restricted.limit_mw),
        ("reference_mw", _reference_mw(site, found)),
    ):
        columns[variable] = values
        columns[f"{variable}_quality"] = LABELS[np.where(np.isnan(values), Flag.MISSING, Flag.GOOD)]
    return columns


def _reference_mw(site: Site, found: CheckedHours) -> Floats:
    means = {
        series.sensor: hourly_means(series, found.grid, site.least_hour_share).values
        for series in found.series["reference_mw"]
    }
    return of_farm(means, found.grid, found.output.turbines)


def _power(
    site: Site,
    found: CheckedHours,
    state: Performance,
    plan: Plan,
    curve: PowerCurve,
    around: Surroundings,
    asked: Bools,
    own_estimate: bool,
) -> Columns:
    restricted, installed_mw, flags = found.restricted, found.installed_mw, state.power.flags.copy()
    turbines_mw, partial_hours = np.minimum(all_turbines_mw(found), installed_mw), flags == Flag.PARTIAL
    measured_mw = np.where(partial_hours & np.isfinite(turbines_mw), turbines_mw, state.power.values)
    held = restricted.limited | restricted.out | (flags == Flag.CURTAILED)

    referenced_mwh, by_reason = (
        (found.grid.blank(), {}) if own_estimate else referenced_losses_mwh(found, plan)
    )
    slack = measured_mw < BINDING_SHARE * restricted.limit_mw - 0.01 * installed_mw
    inferred = (flags == Flag.CURTAILED) & ~restricted.limited
    curtailed = inferred | (restricted.limited & ~slack)
    to_estimate = np.isnan(measured_mw) | (curtailed & np.isnan(referenced_mwh))

    # One series serves both needs: the share that the farm would make with nothing held back.
    free = (np.isin(flags, (*UNPLANNED, Flag.PARTIAL)) & ~held) | (slack & ~restricted.out)
    free &= ~widened(inferred, 1)  # a cap seldom starts or ends on the hour
    references = [
        ReferenceSeries("turbines", np.where(held, np.nan, turbines_mw / installed_mw)),
        ReferenceSeries("curve", np.where(state.too_slow, np.nan, standard_speed_ms(site, found)), curve),
        ReferenceSeries("reference", _reference_mw(site, found) / installed_mw),
    ]
    shares = np.where(free, measured_mw / installed_mw, np.nan)
    series = Series(shares, references, partial(around.of_power, curve), has_daily_shape=True)
    shares, methods = fill(site, found.grid, series, asked & to_estimate & _in_service(state.power))
    able_mw = np.where(restricted.out, np.fmin(restricted.planned_mw, restricted.measured_mw), installed_mw)
    # Idle turbines draw a little, and a line between two such hours keeps that.
    shares = np.clip(shares, np.where(methods == "interpolation", -IDLE_SHARE, 0), 1)
    estimate_mw = shares * np.fmin(able_mw, installed_mw)

    gap = np.isnan(measured_mw)
    power_mw = np.where(
        gap, np.minimum(estimate_mw, np.nan_to_num(restricted.limit_mw, nan=np.inf)), measured_mw
    )
    flags[(referenced_mwh > 0) & ~gap & ~partial_hours] = Flag.CURTAILED
    power_methods = np.where(partial_hours, "turbines", np.where(gap, methods, ""))
    power_quality = _labels(flags, power_methods.astype(object))

    estimated_mwh = np.where(curtailed, np.maximum(estimate_mw - power_mw, 0), 0 * power_mw)
    lost_mwh = np.where(np.isnan(referenced_mwh), estimated_mwh, referenced_mwh)
    potential_quality = np.where(gap | partial_hours, power_quality, "good")
    potential_quality = np.where(
        curtailed, _labels(np.full(len(flags), Flag.MISSING), methods), potential_quality
    )
    return {
        "power_mw": power_mw,
        "power_mw_quality": power_quality,
        "potential_mw": np.minimum(power_mw + lost_mwh, np.maximum(installed_mw, power_mw)),
        "potential_mw_quality": np.where(
            np.isfinite(referenced_mwh + power_mw), "reference", potential_quality
        ),
        "lost_mwh": lost_mwh,
        "reason": _reasons(found, plan, flags, by_reason),
    }


def _reasons(found: CheckedHours, plan: Plan, flags: np.ndarray, lost_mwh: dict[str, Floats]) -> np.ndarray:
    """Why each hour was held back: the reason that cost most, else the lowest limit's, else the outage's."""
    restricted, span_s = found.restricted, (found.grid.starts_s, found.grid.starts_s + HOUR_S)
    reasons = np.full(found.grid.size, None, object)
    reasons[restricted.out] = in_force(plan, "available_mw", *span_s)[1][restricted.out]
    reasons[flags == Flag.CURTAILED] = INFERRED
    reasons[restricted.limited] = in_force(plan, "limit_mw", *span_s)[1][restricted.limited]
    if lost_mwh:
        costs = np.array(list(lost_mwh.values()))
        costly = costs.any(axis=0)
        reasons[costly] = np.array(list(lost_mwh), object)[costs.argmax(axis=0)[costly]]
    reasons[reasons == ""] = UNSTATED
    return reasons
