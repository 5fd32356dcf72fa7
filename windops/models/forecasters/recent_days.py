"""An analogue forecast from the last 30 days: what the same hour did on each, adjusted to today's start.

For a forecast of hour t from a last measurement at t - g, each recent day d gives the sample

    y(t - 24 d) + b(g, t) . (x(t) - x(t - 24 d))

where x holds the `PREDICTORS`. The quantiles are those of the samples, weighted towards newer days, days of
the same type, and days that needed little adjusting. Only the slopes b are trained, by gap and time of day,
so the forecast follows a new season, or a new pattern of cuts, as it comes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from windops.models.features.daily_cycle import daylight_rest, same_hour_mean
from windops.models.features.issue_batch import IssueBatch, LeadRows
from windops.models.features.run_grid import hour_numbers, known_mean
from windops.models.forecasters.member import look_up
from windops.models.forecasters.persistence import GAPS_H
from windops.models.history import LOOKBACK_H
from windops.models.model_files import pack, unpack
from windops.models.protocol import TrainingData
from windops.records import HORIZON_H, LEVELS, Floats, Ints

NAME = "recent-days"


class Predictor(NamedTuple):
    """One element of x: a series of `_series`, read some hours before the forecast hour."""

    series: str
    lag: str  # of `_lags_h`
    prior_hours: int  # the length of history at which its slope is half believed
    factor: float = 1.0


PREDICTORS = (
    Predictor("value", "start", 5),
    Predictor("change", "start", 100),
    Predictor("trend", "start", 100),
    # Least squares overrates this one, from a few long spells. The factor comes from backtests.
    Predictor("mean of 24 h", "start", 500, factor=0.6),
    Predictor("value", "day before the start", 500),
    Predictor("value", "same hour", 500),
    Predictor("rest", "start", 2000),
    Predictor("rest", "none", 2000),
)
MEMORY_DAYS, SLOPE_MEMORY_H = 20, 365 * 24
ENOUGH_SHARE = 0.4  # of the samples' weight, as the newest week holds
HARMONICS, HARMONIC_PRIOR_HOURS = 3, 1500  # of the slopes' course through the day
# How fast a sample's weight falls as its adjustment grows, and as its `daylight_rest` differs.
ADJUSTMENT_PENALTY, REST_PENALTY = 3.0, 3.0
# The part of its usual difference from the forecast's hour that a sample from the hour beside it is moved by.
ALIGNED_SHARE = 0.8

_DAY_WEIGHTS = np.exp(np.arange(LOOKBACK_H // 24) / MEMORY_DAYS)
# Samples come from the forecast's hour of the day and, with less weight, from the hours beside it.
_OFFSETS_H = (np.arange(0, LOOKBACK_H, 24) + np.array([[-1], [0], [1]])).ravel()
_WEIGHTS = np.outer([0.7, 1, 0.7], _DAY_WEIGHTS).ravel().astype(np.float32)
_ANGLES = np.outer(np.arange(24), np.arange(1, HARMONICS + 1)) * 2 * np.pi / 24
_WAVES = np.hstack([np.ones((24, 1)), 2**0.5 * np.sin(_ANGLES), 2**0.5 * np.cos(_ANGLES)])  # (UTC hour, wave)


@dataclass(frozen=True)
class RecentDays:
    """The blend's member `recent-days`."""

    slopes: Floats  # (gap, wave, predictor), at `GAPS_H` and for `_WAVES`

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Regress each hour's departure from recent days on the predictors' departures, gap by gap."""
        truth, history = training.truth, training.history
        measured = _series(truth.to_numpy(float), history.hourly["power_trend"].to_numpy(float))
        hours = hour_numbers(truth.index)
        series = pd.DataFrame(measured | {"rest": daylight_rest(history.site, hours)})
        usual = series.apply(same_hour_mean, memory_days=MEMORY_DAYS)
        slopes = []
        for gap_h in GAPS_H:
            # Days ahead, the newest of the recent days is further back.
            departures = series - usual.shift((gap_h - 1) // 24 * 24)
            inputs = [departures[each.series].shift(int(_lags_h(gap_h)[each.lag])) for each in PREDICTORS]
            slopes.append(_slopes(np.column_stack(inputs), departures["value"].to_numpy(), hours))
        return cls(np.array(slopes, np.float32))

    def quantiles(self, lead_rows: LeadRows, otherwise: Floats) -> Floats:
        """Quantiles as (row, level). Where few recent days were measured, `otherwise` takes over."""
        samples, weights, likeness = self._samples(lead_rows)
        confidence = np.minimum(weights.sum(axis=1, keepdims=True) / (ENOUGH_SHARE * _WEIGHTS.sum()), 1)
        quantiles = _weighted_quantiles(_aligned(samples, weights), weights * likeness)
        return np.asarray(otherwise + confidence * (quantiles - otherwise))

    def save(self) -> dict[str, bytes]:
        return pack({}, {"slopes": self.slopes})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        slopes = unpack(files)[1]["slopes"]
        if slopes.ndim == 2:  # stored with one slope for the whole day, which is the first wave
            slopes = np.pad(slopes[:, None], ((0, 0), (0, 2 * HARMONICS), (0, 0)))
        return cls(slopes)

    def _samples(self, lead_rows: LeadRows) -> tuple[Floats, Floats, Floats]:
        """As (row, sample): the samples, their weights (0 if not measured), and their likeness to today."""
        batch, issues, gap_h = lead_rows.batch, lead_rows.issues[:, None], lead_rows.gap_h[:, None]
        tables = _tables(batch)
        by_wave = look_up(self.slopes.reshape(len(GAPS_H), -1), lead_rows.gap_h, GAPS_H)
        by_wave = by_wave.reshape(-1, *self.slopes.shape[1:]) * _WAVES[lead_rows.valid_h % 24, :, None]
        slopes = by_wave.sum(axis=1).astype(np.float32)
        # Hours from the start of `batch.recent`: the forecast hour, then those of its samples.
        lead_h = lead_rows.lead_h[:, None]
        hours = np.hstack([LOOKBACK_H - 1 + lead_h, (lead_h - 1) % 24 + _OFFSETS_H])
        places = {}
        for lag, lag_h in _lags_h(gap_h).items():
            columns = hours + (24 - lag_h)
            columns[columns < 0] %= 24  # any earlier day is as the tables' first
            places[lag] = issues * tables["value"].shape[1] + columns
        explained = np.zeros(hours.shape, np.float32)
        for predictor, slope in zip(PREDICTORS, slopes.T, strict=True):
            explained += slope[:, None] * tables[predictor.series].take(places[predictor.lag])
        adjustments = explained[:, :1] - explained[:, 1:]
        samples = tables["measured"].take(places["none"][:, 1:]) + adjustments
        measured = ~np.isnan(samples)
        samples[~measured] = 0
        # A day whose start was not measured counts only as far as the start does not matter.
        no_start = np.isnan(tables["measured"].take(places["start"][:, 1:]))
        weights = measured * _WEIGHTS * (1 - no_start * np.clip(slopes[:, :1], 0, 1))
        spread = np.sqrt(_mean((samples - _mean(samples, weights)) ** 2, weights)) + 0.01
        rest = tables["rest"].take(places["none"])
        same_type = np.exp(-REST_PENALTY * np.abs(rest[:, :1] - rest[:, 1:]))
        return samples, weights, same_type / (1 + ADJUSTMENT_PENALTY * (adjustments / spread) ** 2)


def _aligned(samples: Floats, weights: Floats) -> Floats:
    """The samples, with those from the hours beside the forecast's moved towards its own mean."""
    by_hour, weights = (each.reshape(len(samples), 3, len(_DAY_WEIGHTS)) for each in (samples, weights))
    means = _mean(by_hour, weights)
    moves = ALIGNED_SHARE * (means[:, 1:2] - means) * weights[:, 1:2].any(axis=2, keepdims=True)
    return np.asarray((by_hour + moves).reshape(samples.shape))


def _mean(values: Floats, weights: Floats) -> Floats:
    """Along the last axis, which is kept. It is 0 where nothing has weight."""
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray((values * weights).sum(axis=-1, keepdims=True) / (total + 1e-9))


def _weighted_quantiles(samples: Floats, weights: Floats) -> Floats:
    """From two arrays of (row, sample) to (row, level)."""
    order = np.argsort(samples) + samples.shape[1] * np.arange(len(samples))[:, None]
    # Whole weights make the sums exact, so that a row's result does not depend on its batch.
    whole = np.ceil(1e5 * weights.take(order)).astype(int)
    totals = whole.sum(axis=1, keepdims=True)
    marks = totals.cumsum(axis=0) - totals + np.ceil(LEVELS * totals).astype(int)
    return np.asarray(samples.take(order.take(np.searchsorted(whole.cumsum(), marks))))


def _lags_h(gap_h: Ints) -> dict[str, Ints]:
    """Hours back from the forecast hour. The start is the last measurement."""
    same_hour = (gap_h + 23) // 24 * 24  # the forecast's hour of the day, when it was last measured
    return {"none": 0 * gap_h, "start": gap_h, "day before the start": gap_h + 24, "same hour": same_hour}


def _series(values: Floats, trend: Floats) -> dict[str, Floats]:
    """The measured series that predictors read, with hours on the last axis."""
    sums = np.cumsum([np.nan_to_num(values), ~np.isnan(values)], axis=-1)
    sums[..., 24:] -= sums[..., :-24].copy()
    return {
        "value": values,
        "change": np.diff(values, prepend=np.nan),
        "trend": trend,
        "mean of 24 h": np.where(sums[1] > 0, sums[0] / np.maximum(sums[1], 1), np.nan),
    }


def _tables(batch: IssueBatch) -> dict[str, Floats]:
    """Each series as (issue, hour), from a day before `batch.recent` to the last lead.

    Where a predictor's series was not measured, it has its recent mean for that hour of the day. The table
    `measured` is the target with its gaps left as NaN.
    """
    hours = np.arange(-24, LOOKBACK_H + HORIZON_H)
    tables = {"rest": daylight_rest(batch.history.site, batch.issue_h[:, None] - LOOKBACK_H + hours)}
    trend = batch.measured(batch.history, "power_trend", LOOKBACK_H)
    for name, values in _series(batch.recent, trend).items():
        padded = np.full(tables["rest"].shape, np.nan, np.float32)
        padded[:, 24:-HORIZON_H] = values
        usual = known_mean(values.reshape(batch.recent_days.shape), 1, _DAY_WEIGHTS[:, None])
        tables[name] = np.where(np.isnan(padded), np.tile(np.nan_to_num(usual), len(hours) // 24), padded)
        if name == "value":
            tables["measured"] = padded
    return {name: table.astype(np.float32) for name, table in tables.items()}


def _slopes(inputs: Floats, outcomes: Floats, hours: Ints) -> Floats:
    """As (wave, predictor): a ridge regression through the origin, in which newer hours weigh more."""
    from sklearn.linear_model import Ridge

    prior_hours = np.tile([each.prior_hours for each in PREDICTORS], (_WAVES.shape[1], 1))
    prior_hours[1:] += HARMONIC_PRIOR_HOURS
    known = np.flatnonzero(np.isfinite(inputs[:, 0] + outcomes))
    if not len(known):
        return np.zeros(prior_hours.shape)
    inputs = np.nan_to_num(inputs[known])
    scales = (inputs.std(axis=0) + 1e-3) * np.sqrt(prior_hours)
    scaled = (_WAVES[hours[known] % 24, :, None] * inputs[:, None] / scales).reshape(len(known), -1)
    recency = np.exp((known - known[-1]) / SLOPE_MEMORY_H)
    fitted = Ridge(fit_intercept=False).fit(scaled, outcomes[known], recency)
    return np.asarray(fitted.coef_.reshape(scales.shape) / scales * [each.factor for each in PREDICTORS])
