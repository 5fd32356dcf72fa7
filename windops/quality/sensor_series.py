"""Raw readings as arrays, and their hourly means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windops.quality.arrays import bearing_deg, ratio
from windops.quality.flags import Flag, is_fault
from windops.records import MEASURED, Bools, Floats, Ints, Readings, Sensor

HOUR_S = 3600


@dataclass(frozen=True)
class Grid:
    """Every hour from the first to the last in which a reading starts."""

    first_s: int
    size: int

    @cached_property
    def starts_s(self) -> Ints:
        return self.first_s + HOUR_S * np.arange(self.size)

    @cached_property
    def index(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.starts_s.astype("M8[s]").astype("M8[us]"), tz="UTC", name="time")

    def blank(self) -> Floats:
        return np.full(self.size, np.nan)


@dataclass
class SensorSeries:
    """One variable of one sensor, without its empty readings. Checks write to `flags`."""

    sensor: Sensor
    variable: str
    start_s: Ints
    step_s: Ints
    hour: Ints  # the place in the grid of the hour in which each reading starts
    values: Floats
    flags: Ints

    @cached_property
    def shared_out_s(self) -> tuple[Floats, Floats | None]:
        """The seconds of each reading inside its own hour, and in the next if any runs over."""
        inside_s = np.minimum(self.step_s, HOUR_S - self.start_s % HOUR_S).astype(float)
        over_s = self.step_s - inside_s
        return inside_s, over_s if over_s.any() else None

    @property
    def good(self) -> Bools:
        return np.asarray(self.flags == Flag.GOOD.value)  # NumPy is several times slower with an enum

    def without(self, places: Ints) -> "SensorSeries":
        """A copy that lacks the readings at these places."""
        arrays = (self.start_s, self.step_s, self.hour, self.values, self.flags)
        kept: list[np.ndarray] = [np.delete(each, places) for each in arrays]
        return SensorSeries(self.sensor, self.variable, *kept)

    def flag(self, where: Bools, flag: Flag) -> None:
        """The first fault found is the one that stays."""
        self.flags[where & self.good] = flag


@dataclass
class Hourly:
    """Hourly means and their flags. `values` is NaN where missing or faulty; `raw` keeps faulty means."""

    values: Floats
    flags: Ints
    raw: Floats

    def reject(self, where: Bools, flag: Flag) -> None:
        where = where & np.isfinite(self.values)
        self.values[where], self.flags[where] = np.nan, flag

    def take(self, other: "Hourly", where: Bools) -> None:
        for own, theirs in ((self.values, other.values), (self.flags, other.flags), (self.raw, other.raw)):
            np.copyto(own, theirs, where=where)


def epoch_s(times: pd.DatetimeIndex) -> Ints:
    return np.asarray(times.as_unit("us").asi8 // 1_000_000)


def no_hours(grid: Grid) -> Hourly:
    return Hourly(grid.blank(), np.full(grid.size, Flag.MISSING, np.int8), grid.blank())


def split(
    readings: Readings, cover: pd.DatetimeIndex | None = None
) -> tuple[Grid, dict[str, list[SensorSeries]]]:
    """The hours of the readings and of `cover`, and each variable's tracks in a fixed order of sensors."""
    starts = {sensor: epoch_s(frame.index) for sensor, frame in readings.frames.items() if len(frame)}
    spans = [*starts.values(), *([] if cover is None or cover.empty else [epoch_s(cover)])]
    first = min((int(start_s[0]) // HOUR_S for start_s in spans), default=0)
    last = max((int(start_s[-1]) // HOUR_S for start_s in spans), default=-1)
    by_variable: dict[str, list[SensorSeries]] = {variable: [] for variable in MEASURED}
    for sensor in sorted(starts, key=lambda one: (one.turbine, one.height_m or 0, one.name)):
        frame, start_s = readings.frames[sensor], starts[sensor]
        timing = start_s, frame["step_s"].to_numpy(np.int64), start_s // HOUR_S - first
        for variable in by_variable.keys() & frame.columns.tolist():
            values = frame[variable].to_numpy(float)
            if (kept := ~np.isnan(values)).any():
                start_s, step_s, hour = timing if kept.all() else (each[kept] for each in timing)
                flags = np.zeros(len(hour), np.int8)
                by_variable[variable].append(
                    SensorSeries(sensor, variable, start_s, step_s, hour, values[kept], flags)
                )
    return Grid(first * HOUR_S, last - first + 1), by_variable


def hourly_sum(series: SensorSeries, grid: Grid, values: Floats | Bools) -> Floats:
    """Each hour's sum of value times seconds. A reading that runs into the next hour is shared out."""
    inside_s, over_s = series.shared_out_s
    total = np.bincount(series.hour, values * inside_s, grid.size)
    if over_s is not None:
        total += np.bincount(series.hour + 1, values * over_s, grid.size + 1)[:-1]
    return np.asarray(total)


def hourly_means(series: SensorSeries, grid: Grid, least_share: float) -> Hourly:
    """An hour with too few valid readings takes the flag of its longest fault, or is missing."""
    good = series.good
    values = _mean(series, grid, good, least_share)
    flags = np.where(np.isnan(values), Flag.MISSING, Flag.GOOD).astype(np.int8)
    if good.all():
        return Hourly(values, flags, values.copy())
    faults = np.unique(series.flags[~good])
    seconds = np.array([hourly_sum(series, grid, series.flags == fault) for fault in faults])
    spoilt = np.isnan(values) & seconds.any(axis=0)
    flags[spoilt] = faults[seconds.argmax(axis=0)[spoilt]]
    plausible = _mean(series, grid, series.flags != Flag.OUT_OF_RANGE, least_share)
    return Hourly(values, flags, np.where(spoilt, plausible, values))


def first_valid(choices: list[Hourly], grid: Grid) -> Hourly:
    """Each hour from the first choice that has it; failing that, with the first fault."""
    chosen = no_hours(grid)
    for choice in reversed(choices):
        chosen.take(choice, np.isfinite(choice.values) | (np.isnan(chosen.values) & is_fault(choice.flags)))
    return chosen


def _mean(series: SensorSeries, grid: Grid, used: Bools, least_share: float) -> Floats:
    seconds = hourly_sum(series, grid, used)
    seconds[seconds < least_share * HOUR_S - 1e-6] = 0
    values = np.where(used, series.values, 0.0)
    if series.variable != "wind_direction_deg":
        return ratio(hourly_sum(series, grid, values), seconds)
    east, north = (hourly_sum(series, grid, used * part(np.radians(values))) for part in (np.sin, np.cos))
    return np.where(seconds > 0, bearing_deg(east, north), np.nan)
