"""The facts that pass between layers. All times are UTC, in microseconds."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

MEASURED = (
    "power_mw",
    "wind_speed_ms",
    "wind_direction_deg",
    "temperature_c",
    "pressure_hpa",
    "humidity_pct",
    "available_mw",
    "limit_mw",
    "reference_mw",  # somebody else's estimate of uncapped output, such as ONS's reference generation
)

HORIZON_H = 168
LEVELS: Floats = np.array([1, *range(5, 100, 5), 99]) / 100
QUANTILES = tuple(f"q{round(level * 100):02d}" for level in LEVELS)
PLAN_STEPS_PER_HOUR = 6  # an outage or limit takes effect to the nearest ten minutes
LEAD_BANDS_H = ((1, 6), (7, 24), (25, 48), (49, 168))


class Sensor(NamedTuple):
    """Where readings come from. `Sensor()` is the site as a whole."""

    turbine: str = ""  # empty for the farm's meter or a mast
    height_m: float | None = None
    name: str = ""  # tells twin instruments at one height apart


@dataclass(frozen=True)
class Readings:
    """Raw readings as known at one moment, the newest version of each.

    A frame is indexed by interval start, ascending and unique. It has `step_s` and whichever of
    `MEASURED` have a value in it. `since` has the start of each sensor's first reading ever, also for a
    sensor with no frame here, so that a silent turbine is still counted as part of the farm. `before` has
    the start of each turbine's last reading before the frames, which shows when a name went out of use.
    """

    frames: dict[Sensor, pd.DataFrame] = field(default_factory=dict)
    since: dict[Sensor, pd.Timestamp] = field(default_factory=dict)
    before: dict[Sensor, pd.Timestamp] = field(default_factory=dict)

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "Readings":
        """Those that start in [start, end). A frame keeps its columns, even one that is empty there."""
        frames, before = {}, dict(self.before)
        for sensor, frame in self.frames.items():
            first, last = frame.index.searchsorted(start), frame.index.searchsorted(end)
            if first < last:
                frames[sensor] = frame.iloc[first:last]
            if first and sensor.turbine:
                before[sensor] = frame.index[first - 1]
        return Readings(frames, self.since, before)


@dataclass(frozen=True)
class WeatherRun:
    """One run of one weather model. A corrected run repeats `issue_time` with a later `known_at`."""

    source: str
    issue_time: pd.Timestamp
    known_at: pd.Timestamp
    valid_times: NDArray[np.datetime64]  # instants, ascending, at any step
    values: dict[str, Floats]  # by Open-Meteo name; each is (members, valid times), NaN where missing


class RunFault(NamedTuple):
    """What a check found wrong with a weather run."""

    source: str
    issue_time: pd.Timestamp
    known_at: pd.Timestamp
    kind: str  # `bad-weather-run` if wind was set aside, `missing-height` if it was estimated
    reason: str  # completes "The run ..."


@dataclass(frozen=True)
class ExternalRun:
    """One issue of another forecaster's power. A correction repeats `issue_time` with a later `known_at`."""

    source: str
    issue_time: pd.Timestamp
    known_at: pd.Timestamp
    valid_times: NDArray[np.datetime64]  # starts of intervals, ascending
    minutes: Floats  # the length of each interval, at most 60
    values: dict[str, Floats]  # in MW, NaN where missing: `power_mw`, and quantiles such as `q10` or `q97.5`


@dataclass(frozen=True)
class Restriction:
    """A declared outage (`available_mw`) or a cap on output (`limit_mw`), from `start` until `end`."""

    start: pd.Timestamp
    end: pd.Timestamp
    available_mw: float | None = None
    limit_mw: float | None = None
    reason: str = ""
    announced: bool = field(default=False, compare=False)  # known an hour or more before its start


@dataclass(frozen=True)
class Plan:
    """Capacity, outages and limits as known at one moment."""

    capacity_mw: float
    changes: tuple[tuple[pd.Timestamp, float], ...] = ()  # (from when, new capacity in MW), ascending
    restrictions: tuple[Restriction, ...] = ()

    def installed_mw(self, times: pd.DatetimeIndex) -> Floats:
        installed = np.full(len(times), float(self.capacity_mw))
        for start, capacity_mw in self.changes:
            installed[times >= start] = capacity_mw
        return installed

    def available_mw(self, times: pd.DatetimeIndex) -> Floats:
        """Planned availability at each instant. Where outages overlap, the lowest figure holds."""
        return np.fmin(self.installed_mw(times), self._lowest(times, "available_mw"))

    def limit_mw(self, times: pd.DatetimeIndex) -> Floats:
        """The cap at each instant; NaN where there is none."""
        return self._lowest(times, "limit_mw")

    def during(self, start: pd.Timestamp, end: pd.Timestamp) -> Self:
        """Without the restrictions that lie outside [start, end)."""
        return replace(
            self, restrictions=tuple(r for r in self.restrictions if r.end > start and r.start < end)
        )

    def after(self, start: pd.Timestamp) -> Self:
        """Without the restrictions that have ended by `start`."""
        return replace(self, restrictions=tuple(r for r in self.restrictions if r.end > start))

    def _lowest(self, times: pd.DatetimeIndex, name: str) -> Floats:
        lowest = np.full(len(times), np.nan)
        for restriction in self.restrictions:
            if (value := getattr(restriction, name)) is not None:
                during = (times >= restriction.start) & (times < restriction.end)
                lowest[during] = np.fmin(lowest[during], value)
        return lowest


@dataclass(frozen=True)
class PowerCurve:
    """Share of capacity against hub-height speed at standard air density, as a table.

    Output is zero outside the table, so its last speed is the cut-out.
    """

    name: str
    speeds_ms: tuple[float, ...]
    shares: tuple[float, ...]

    def __call__(self, speed_ms: Floats) -> Floats:
        return np.asarray(np.interp(speed_ms, self.speeds_ms, self.shares, left=0.0, right=0.0))

    @property
    def cut_out_ms(self) -> float:
        return self.speeds_ms[-1]

    @classmethod
    def from_arrays(cls, name: str, speeds_ms: Floats, shares: Floats) -> Self:
        return cls(name, tuple(speeds_ms.tolist()), tuple(np.clip(shares, 0, 1).tolist()))
