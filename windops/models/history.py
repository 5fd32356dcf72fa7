"""What a forecaster may look at, and the one safe way to look at recent hours."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from windops.models.external.runs import EXTERNAL_MAX_AGE, HourlyRun
from windops.models.pretrained.runner import ChronosRunner
from windops.records import Floats, Ints, PowerCurve, RunFault, WeatherRun
from windops.site import Site
from windops.times import DAY, HOUR, instants

Target = Literal["power_share", "wind_speed_ms"]
UPPER_BOUND: dict[Target, float] = {"power_share": 1.0, "wind_speed_ms": 75.0}

HOURLY_COLUMNS = (
    "power_share",
    "wind_speed_ms",
    "wind_direction_deg",
    "temperature_c",
    "pressure_hpa",
    "humidity_pct",
    "stopped",
    "wind_height_m",
    "power_trend",
    "power_faults",
    "available_share",
    "delivered_share",
    "cut",
    "limit_share",
    "delivered_trend",
)

# A live forecast loads no more than this, so `predict` must not depend on anything older.
LOOKBACK_H = 720
RUNS_PER_SOURCE = 8  # the newest by issue time, a run's corrections counting as one with it
RUN_MAX_AGE = 16 * DAY


@dataclass(frozen=True)
class History:
    """A site's past, with the time at which each part became known.

    One history serves many issue times, in training and in a backtest, so it can hold facts that are
    later than one of them. Read `hourly` through `recent`, and test each run's `known_at`.

    `hourly` has a row for every hour between its first and last, or no rows. Its columns are
    `HOURLY_COLUMNS` and `known_at`, which never falls. Values were checked without hindsight, and are
    NaN where missing or faulty. `quality.shares.output_shares` describes the shares and `cut`.
    `stopped` is the share of the farm standing still in good wind; `wind_height_m` is where the speed
    was measured; `power_trend` is the hour's last power reading less its mean, as a share of capacity,
    and `delivered_trend` the same with capped hours included; `power_faults` holds `PowerFault` bits.
    """

    site: Site
    curve: PowerCurve
    hourly: pd.DataFrame
    weather: tuple[WeatherRun, ...] = ()  # ascending by known_at
    neighbours: tuple["History", ...] = ()  # the nearest sites of the portfolio, nearest first
    external: tuple[HourlyRun, ...] = ()  # other forecasters' power, as shares of capacity
    chronos: ChronosRunner = field(default_factory=ChronosRunner, compare=False)  # idle until it is asked
    weather_faults: tuple[RunFault, ...] = ()  # of runs that were mended, or left out of `weather`

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        """A forecast reads hundreds of columns, which costs a fleet minutes if each goes through pandas."""
        numbers = {name: column.to_numpy(float) for name, column in self.hourly.items() if name != "known_at"}
        return numbers | {"time": instants(self.hourly.index), "known_at": instants(self.hourly["known_at"])}

    @cached_property
    def memo(self) -> dict[object, Any]:
        """For what comes from this history alone, and is wanted by each site that it is a neighbour of."""
        return {}

    def hours_known(self, as_of: pd.DatetimeIndex) -> Ints:
        """How many rows of `hourly` are known at each moment."""
        return np.searchsorted(self._arrays["known_at"], instants(as_of), side="right")

    def recent(self, column: str, as_of: pd.DatetimeIndex, hours: int) -> Floats:
        """The `hours` values before each issue time, oldest first, NaN where not known by then."""
        arrays = self._arrays
        if not len(arrays["time"]):
            return np.full((len(as_of), hours), np.nan)
        ends = (instants(as_of) - arrays["time"][0]) // np.timedelta64(1, "h")
        rows = ends[:, None] + np.arange(-hours, 0)
        known = (rows >= 0) & (rows < self.hours_known(as_of)[:, None])
        return np.where(known, arrays[column].take(rows, mode="clip"), np.nan)

    def known_by(self, as_of: pd.Timestamp) -> "History":
        """The history without anything that became known after `as_of`."""
        return replace(
            self,
            hourly=self.hourly[self.hourly["known_at"] <= as_of],
            weather=tuple(run for run in self.weather if run.known_at <= as_of),
            external=tuple(run for run in self.external if run.known_at <= as_of),
            weather_faults=tuple(fault for fault in self.weather_faults if fault.known_at <= as_of),
            neighbours=tuple(neighbour.known_by(as_of) for neighbour in self.neighbours),
        )

    def seen_live(self, as_of: pd.Timestamp) -> "History":
        """Exactly what a forecast issued at `as_of` may depend on."""
        known = self.known_by(as_of)
        young = [run for run in known.weather if run.issue_time >= as_of.floor("h") - RUN_MAX_AGE]
        newest = {
            source: sorted({run.issue_time for run in young if run.source == source})[-RUNS_PER_SOURCE:]
            for source in {run.source for run in young}
        }
        return replace(
            known,
            hourly=known.hourly[known.hourly.index >= as_of.floor("h") - LOOKBACK_H * HOUR],
            weather=tuple(run for run in young if run.issue_time in newest[run.source]),
            external=tuple(run for run in known.external if run.issue_time >= as_of - EXTERNAL_MAX_AGE),
            neighbours=tuple(neighbour.seen_live(as_of) for neighbour in known.neighbours),
        )
