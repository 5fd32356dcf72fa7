"""Weather runs, at any step and height, as hourly values at the hub."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from windops.records import Floats, Ints, WeatherRun
from windops.wind.density import air_density
from windops.wind.shear import OPEN_LAND_ALPHA, at_height

WIND_FIELDS = ("speed", "east", "north")  # the last two are the direction, as a unit vector
ALL_FIELDS = (*WIND_FIELDS, "shear", "spread", "temperature", "pressure", "humidity", "density")

EARLIEST_H, LATEST_H = -48, 600  # no forecast reads further from a run's issue time
LONGEST_STEP_H = 12.0
HOUR_US = 3_600_000_000


def hour_numbers(times: pd.DatetimeIndex) -> Ints:
    """Whole hours since 1970."""
    return np.asarray(times.to_numpy("M8[us]").view(np.int64) // HOUR_US)


def grid_runs(runs: Sequence[WeatherRun], hub_m: float, fields: Sequence[str]) -> tuple[Ints, Floats]:
    """The first hour of each run, and its values at mid-hour as (field, run, hour), NaN where it has none."""
    issued_h = np.array([run.issue_time.value // (1000 * HOUR_US) for run in runs], np.int64)
    # An archive holds thousands of runs of a few shapes, and each shape is worked on in one piece.
    alike = defaultdict(list)
    for place, run in enumerate(runs):
        steps_us = run.valid_times.astype("M8[us]", copy=False).view(np.int64) - issued_h[place] * HOUR_US
        alike[steps_us.tobytes(), tuple((name, len(v)) for name, v in run.values.items())].append(place)
    first_h, pieces = issued_h.copy(), []
    for (steps, variables), places in alike.items():
        instants_h = np.frombuffer(steps, np.int64) / HOUR_US
        if not len(instants_h):
            continue
        start = max(int(np.ceil(instants_h[0])) - 1, EARLIEST_H)
        middles_h = np.arange(start, min(int(instants_h[-1]) + 1, LATEST_H)) + 0.5
        values = {name: np.array([runs[p].values[name] for p in places], np.float32) for name, _ in variables}
        found = _at_hub(values, hub_m, fields)
        first_h[places] += start
        pieces.append((places, {name: _interpolate(v, instants_h, middles_h) for name, v in found.items()}))
    width = max((v.shape[1] for _, found in pieces for v in found.values()), default=0)
    grid = np.full((len(fields), len(runs), width), np.nan, np.float32)
    for places, found in pieces:
        for name, hourly in found.items():
            grid[fields.index(name), places, : hourly.shape[1]] = hourly
    return first_h, grid


def known_mean(values: Floats, axis: int = -1, weights: Floats | float = 1.0) -> Floats:
    """The mean of what is not NaN, and NaN without a warning where nothing is."""
    missing = np.isnan(values)
    with np.errstate(invalid="ignore"):
        total = np.where(missing, 0, values * weights).sum(axis)
        return np.asarray(total / np.where(missing, 0, weights).sum(axis))


def _at_hub(values: Mapping[str, Floats], hub_m: float, fields: Sequence[str]) -> dict[str, Floats]:
    """Fields as (run, instant), from variables as (run, member, instant)."""
    names = tuple(values)
    speeds = [(height_m, values[name]) for height_m, name in _by_height(names, "wind_speed", hub_m)]
    if not speeds:
        return {}
    members = _hub_speed(speeds, hub_m)
    speed = _member_mean(members)
    found = {"speed": speed}
    if (direction := _nearest(values, "wind_direction", hub_m)) is not None:
        found["east"] = -_member_mean(np.sin(np.radians(direction)))
        found["north"] = -_member_mean(np.cos(np.radians(direction)))
    if "density" not in fields:
        return found
    if len(speeds) > 1:
        lowest = _member_mean(min(speeds, key=lambda level: level[0])[1])
        found["shear"] = np.log((speed + 0.5) / (lowest + 0.5))
    if members.shape[1] > 1:
        found["spread"] = np.sqrt(_member_mean((members - speed[:, None]) ** 2))
    air = {
        "temperature": _nearest(values, "temperature", 2),
        "pressure": values.get("surface_pressure"),
        "humidity": _nearest(values, "relative_humidity", 2),
    }
    found |= {name: _member_mean(value) for name, value in air.items() if value is not None}
    if "temperature" in found and "pressure" in found:
        found["density"] = air_density(found["temperature"], found["pressure"], found.get("humidity"))
    return found


def _hub_speed(speeds: list[tuple[float, Floats]], hub_m: float) -> Floats:
    """From the nearest height that has a value, with the shear between the nearest two."""
    members = max(values.shape[1] for _, values in speeds)
    levels = [(height_m, values) for height_m, values in speeds if values.shape[1] == members]
    nearest_m, nearest = levels[0]
    alpha: Floats | float = OPEN_LAND_ALPHA
    if len(levels) > 1 and nearest_m != hub_m:
        alpha = np.log((levels[1][1] + 0.1) / (nearest + 0.1)) / np.log(levels[1][0] / nearest_m)
        alpha = np.where(np.isnan(alpha), OPEN_LAND_ALPHA, np.clip(alpha, -0.1, 0.6))
    hub = at_height(nearest, nearest_m, hub_m, alpha)
    for height_m, values in levels[1:]:
        hub = np.where(np.isnan(hub), at_height(values, height_m, hub_m), hub)
    return hub


def _member_mean(values: Floats) -> Floats:
    return values[:, 0] if values.shape[1] == 1 else known_mean(values, axis=1)


def _nearest(values: Mapping[str, Floats], quantity: str, height_m: float) -> Floats | None:
    levels = (values[name] for _, name in _by_height(tuple(values), quantity, height_m))
    nearest = next(levels, None)
    for level in levels:
        if nearest is not None and level.shape == nearest.shape:
            nearest = np.where(np.isnan(nearest), level, nearest)
    return nearest


@lru_cache(maxsize=256)
def _by_height(names: tuple[str, ...], quantity: str, height_m: float) -> list[tuple[float, str]]:
    """The variables that give a quantity, nearest to a height first."""
    matches = (re.fullmatch(rf"{quantity}_(\d+(?:\.\d+)?)m", name) for name in names)
    levels = [(float(match[1]), match[0]) for match in matches if match and float(match[1])]
    return sorted(levels, key=lambda level: (abs(np.log(level[0] / height_m)), level[0]))


def _interpolate(values: Floats, instants_h: Floats, middles_h: Floats) -> Floats:
    """Straight between known instants. An hour with a known instant at one end only takes that value."""
    last = len(instants_h) - 1
    missing = np.isnan(values)
    missing = missing if missing.any() else missing[:1]
    places = np.arange(last + 1)
    before = np.maximum.accumulate(np.where(missing, 0, places), axis=1)
    after = np.minimum.accumulate(np.where(missing, last, places)[:, ::-1], axis=1)[:, ::-1]
    next_instant = np.searchsorted(instants_h, middles_h)
    before, after = before[:, np.maximum(next_instant - 1, 0)], after[:, np.minimum(next_instant, last)]
    rows = np.arange(len(values))[:, None]
    early, late = values[rows, before].astype(float), values[rows, after].astype(float)
    since_h, until_h = np.abs(middles_h - instants_h[before]), np.abs(instants_h[after] - middles_h)
    between = early + (late - early) * (since_h / np.maximum(since_h + until_h, 1e-9))
    edge = np.where((since_h <= 0.5) & ~np.isnan(early), early, np.where(until_h <= 0.5, late, np.nan))
    return np.where((since_h + until_h <= LONGEST_STEP_H) & ~np.isnan(between), between, edge)
