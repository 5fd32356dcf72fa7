"""What kernel density forecasts are conditioned on. Stored cases and queries are both made here."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from windops.models.features.run_grid import WIND_FIELDS, known_mean
from windops.models.features.weather_by_lead import weather_at_issues
from windops.models.history import History, Target
from windops.models.published.common.point import OLDEST_MEASUREMENT_H
from windops.models.published.common.point_inputs import hours_of_day
from windops.records import HORIZON_H, Floats, Ints

LEVEL_WINDOW_H = 480
SMOOTHING_H = 4  # each side; a weather model often has the right wind at the wrong hour
DIRECTION_STEP_DEG = 5
COMPANION: dict[Target, Target] = {"power_share": "wind_speed_ms", "wind_speed_ms": "power_share"}

# The period of each input, or 0. The recurrent input always comes last.
MEASURED_PERIODS = np.array([24.0, 0, 0, 0, 0])
WEATHER_PERIODS = np.array([24.0, 0, 0, 360, 0, 0, 0])


@dataclass(frozen=True)
class Latest:
    """The state at the last measurement before each issue time; NaN after a week of silence."""

    age_h: Ints
    inputs: Floats  # hour of the day that follows it, long and daily means, the companion, and the target

    @classmethod
    def of(cls, history: History, target: Target, scale: float, as_of: pd.DatetimeIndex) -> Self:
        past = history.recent(target, as_of, OLDEST_MEASUREMENT_H + LEVEL_WINDOW_H)[:, ::-1] / scale
        measured = np.isfinite(past[:, :OLDEST_MEASUREMENT_H])
        age_h, each = measured.argmax(axis=1), np.arange(len(as_of))
        window = sliding_window_view(past, LEVEL_WINDOW_H, axis=1)[each, age_h]
        companion = history.recent(COMPANION[target], as_of, OLDEST_MEASUREMENT_H)[each, -1 - age_h]
        state = np.column_stack([known_mean(window), known_mean(window[:, :24]), companion, window[:, 0]])
        state[~measured.any(axis=1)] = np.nan
        return cls(age_h, np.column_stack([(as_of.hour.to_numpy() - age_h) % 24, state]))

    @property
    def value(self) -> Floats:
        return self.inputs[:, -1]


def weather_inputs(history: History, as_of: pd.DatetimeIndex) -> Floats:
    """The weather inputs, as (issues, leads, inputs); NaN where no run reaches.

    They are hour, speed, smoothed speed, direction, temperature, and speed at lead 1. The last shows how the
    weather model stands against the latest measurement.
    """
    weather = weather_at_issues(history, as_of, {})
    reached = weather.by_lead("cover") >= 1
    speed, east, north, temperature = (
        np.where(reached, weather.by_lead(name), np.nan).astype(float)
        for name in (*WIND_FIELDS, "temperature")
    )
    padded = np.pad(speed, ((0, 0), (SMOOTHING_H, SMOOTHING_H)), constant_values=np.nan)
    smoothed = known_mean(sliding_window_view(padded, 2 * SMOOTHING_H + 1, axis=1))
    direction_deg = np.rint(np.degrees(np.arctan2(east, north)) / DIRECTION_STEP_DEG) * DIRECTION_STEP_DEG
    first = speed[:, :1].repeat(HORIZON_H, axis=1)
    return np.dstack([hours_of_day(as_of), speed, smoothed, direction_deg % 360, temperature, first])


def has_weather(inputs: Floats) -> np.typing.NDArray[np.bool_]:
    """Whether a run reaches each row of `weather_inputs`."""
    return ~np.isnan(inputs[..., 1])
