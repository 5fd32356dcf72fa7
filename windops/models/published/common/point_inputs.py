"""What point methods learn from: gap-free windows of recent hours, the clock, and the hours that followed."""

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.models.history import History
from windops.models.protocol import TrainingData
from windops.records import HORIZON_H, Floats, Ints
from windops.times import HOUR

FEWEST_ORIGINS = 48
MOST_ORIGINS = 12_000  # a longer history is thinned, so that the cost of a fit has a ceiling
GAP_MEMORY_H = 24.0


def training_origins(training: TrainingData, column: str, most: int = MOST_ORIGINS) -> pd.DatetimeIndex:
    """At most `most` issue times that follow a measurement of `column` and whose first hour has truth."""
    usable = training.history.hourly[column].shift().notna() & training.truth.notna()
    origins = training.truth.index[usable]
    if len(origins) < FEWEST_ORIGINS:
        raise NotEnoughHistory(
            f"Too few hours of {training.target} follow a measured hour of {column}. Ingest more history."
        )
    # Drawn at random, since a fixed step could skip some hours of the day altogether.
    return origins[np.sort(np.random.default_rng(0).permutation(len(origins))[:most])]


def outcomes(truth: pd.Series, origins: pd.DatetimeIndex, hours: int = HORIZON_H) -> Floats:
    """The truth at leads 1 to `hours` of each origin, as (origins, hours); NaN where there is none."""
    first = ((origins - truth.index[0]) // HOUR).to_numpy()
    padded = np.r_[truth.to_numpy(float), np.nan]
    return np.asarray(padded.take(first[:, None] + np.arange(hours), mode="clip"))


def filled_window(history: History, column: str, as_of: pd.DatetimeIndex, hours: int, usual: float) -> Floats:
    """The `hours` before each issue time, as (issues, hours), with gaps filled from that row alone."""
    window = history.recent(column, as_of, hours)
    gappy = np.isnan(window).any(axis=1)
    window[gappy] = usual + fill_anomalies(window[gappy] - usual)
    return window


def fill_anomalies(rows: Floats) -> Floats:
    """Fill each row's NaN from the gap's two ends, with weights that decay to zero over about a day."""
    before, weight_before = _nearest_before(rows)
    after, weight_after = (part[:, ::-1] for part in _nearest_before(rows[:, ::-1]))
    filled = (before * weight_before + after * weight_after) / np.maximum(weight_before + weight_after, 1)
    return np.asarray(filled)


def hours_of_day(as_of: pd.DatetimeIndex, hours: int = HORIZON_H) -> Ints:
    """The UTC hour at leads 1 to `hours` of each issue time."""
    return np.asarray((as_of.hour.to_numpy()[:, None] + np.arange(hours)) % 24)


def on_circle(values: Floats | Ints, period: float) -> Floats:
    """The sine and cosine of a cyclic value on a new last axis, so that midnight and north are no jump."""
    angle = 2 * np.pi * values / period
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def clock_inputs(hours: Ints) -> Floats:
    """The first two harmonics of the hour of the day: four columns on a new last axis."""
    return np.concatenate([on_circle(hours, 24), on_circle(hours, 12)], axis=-1)


def _nearest_before(rows: Floats) -> tuple[Floats, Floats]:
    places = np.arange(rows.shape[1])
    source = np.maximum.accumulate(np.where(np.isnan(rows), -1, places), axis=1)
    values = np.nan_to_num(np.take_along_axis(rows, np.maximum(source, 0), axis=1))
    return values, np.where(source < 0, 0.0, np.exp(-places / GAP_MEMORY_H)[places - np.maximum(source, 0)])
