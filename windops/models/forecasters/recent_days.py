"""An analogue forecast from the last 30 days: what the same hour did on each, adjusted to today's start.

For a forecast of hour t from a last measurement at t - g, each recent day d gives the sample

    y(t - 24 d) + b(g) . (x(t) - x(t - 24 d))

where x holds the `PREDICTORS`. The quantiles are those of the samples, newer days weighing more. Only the
slopes b are trained, so the forecast follows a new season, or a new pattern of cuts, as it comes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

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
from windops.records import HORIZON_H, LEVELS, Floats

NAME = "recent-days"
# Each with the hours of data at which its slope is half believed. All but the last are read at t - g.
PREDICTORS = {"value": 5, "mean of 24 h": 500, "trend": 100, "rest day": 2000, "rest day ahead": 2000}
# Least squares overrates the last day's mean, from a few long spells. This factor was found by backtests.
DAY_MEAN_FACTOR = 0.6
MEMORY_DAYS, SLOPE_MEMORY_H = 20, 365 * 24
ENOUGH_SHARE = 0.4  # of the samples' weight, as the newest week holds

# A sample is taken at the forecast's hour of the day and, with half the weight, at the hours beside it.
_OFFSETS_H = (np.arange(0, LOOKBACK_H, 24) + np.array([[-1], [0], [1]])).ravel()
_WEIGHTS = np.outer([50, 100, 50], np.exp(np.arange(LOOKBACK_H // 24) / MEMORY_DAYS)).ravel()


@dataclass(frozen=True)
class RecentDays:
    """The blend's member `recent-days`."""

    slopes: Floats  # (gap, predictor), at `GAPS_H`

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Regress each hour's departure from recent days on the predictors' departures, gap by gap."""
        truth, history = training.truth, training.history
        values, trend = truth.to_numpy(float), history.hourly["power_trend"].to_numpy(float)
        series = pd.DataFrame(
            _predictors(values, trend, daylight_rest(history.site, hour_numbers(truth.index)))
        )
        usual = series.apply(same_hour_mean, memory_days=MEMORY_DAYS)
        slopes = []
        for gap_h in GAPS_H:
            # Days ahead, the newest of the recent days is further back.
            departures = series - usual.shift((gap_h - 1) // 24 * 24)
            inputs = np.column_stack([departures.shift(gap_h), departures.iloc[:, -1]])
            slopes.append(_slopes(inputs, departures[0].to_numpy()))
        return cls((np.array(slopes) * [1, DAY_MEAN_FACTOR, 1, 1, 1]).astype(np.float32))

    def quantiles(self, lead_rows: LeadRows, otherwise: Floats) -> Floats:
        """Quantiles as (row, level). Where few recent days were measured, `otherwise` takes over."""
        samples, weights = self._samples(lead_rows)
        order = np.argsort(samples)  # NaN goes last
        # Whole weights make the sums exact, so that a row's result does not depend on its batch.
        weights = np.take_along_axis(np.where(np.isnan(samples), 0, weights).astype(int), order, axis=1)
        totals = weights.sum(axis=1, keepdims=True)
        marks = totals.cumsum(axis=0) - totals + np.ceil(LEVELS * totals).astype(int)
        ranked = np.take_along_axis(samples, order, axis=1)
        quantiles = np.nan_to_num(ranked.take(np.searchsorted(weights.cumsum(), marks)))
        confidence = np.minimum(totals / (ENOUGH_SHARE * _WEIGHTS.sum()), 1)
        return np.asarray(otherwise + confidence * (quantiles - otherwise))

    def save(self) -> dict[str, bytes]:
        return pack({}, {"slopes": self.slopes})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(unpack(files)[1]["slopes"])

    def _samples(self, lead_rows: LeadRows) -> tuple[Floats, Floats]:
        """The samples and their weights, each as (row, sample). A sample that was not measured is NaN."""
        table = _recent_predictors(lead_rows.batch)
        starts = lead_rows.issues[:, None] * table.shape[1] + 1

        def at(columns: np.ndarray) -> Floats:
            return table.reshape(-1, table.shape[2]).take(starts + np.maximum(columns, -1), axis=0)

        ahead, gap_h = LOOKBACK_H - 1 + lead_rows.lead_h[:, None], lead_rows.gap_h[:, None]
        then = (ahead - LOOKBACK_H) % 24 + _OFFSETS_H
        slopes = look_up(self.slopes, lead_rows.gap_h, GAPS_H)
        analogues = at(then)
        starting = np.einsum("rsp,rp->rs", at(then - gap_h) - at(ahead - gap_h), slopes[:, :-1])
        resting = slopes[:, -1:] * (analogues[..., -1] - at(ahead)[..., -1])
        # A day whose start was not measured is given the usual start, and counts as far as that is harmless.
        unknown = np.isnan(starting)
        starting = np.where(unknown, np.nan_to_num(known_mean(starting))[:, None], starting)
        weights = _WEIGHTS * (1 - unknown * np.clip(slopes[:, :1], 0, 1))
        return analogues[..., 0] - starting - resting, weights


def _recent_predictors(batch: IssueBatch) -> Floats:
    """(issue, hour, predictor), from the hour before `batch.recent` to the last lead."""
    measured = batch.recent, batch.measured(batch.history, "power_trend", LOOKBACK_H)
    values, trend = (np.pad(each, ((0, 0), (1, HORIZON_H)), constant_values=np.nan) for each in measured)
    hours = batch.issue_h[:, None] + np.arange(-LOOKBACK_H - 1, HORIZON_H)
    return _predictors(values, trend, daylight_rest(batch.history.site, hours))


def _predictors(values: Floats, trend: Floats, rest: Floats) -> Floats:
    """Stack the first four `PREDICTORS` on a new last axis, from series with hours on theirs."""
    sums = np.cumsum([np.nan_to_num(values), ~np.isnan(values)], axis=-1)
    sums[..., 24:] -= sums[..., :-24].copy()
    day_mean = np.where(sums[1] > 0, sums[0] / np.maximum(sums[1], 1), np.nan)
    return np.stack([values, day_mean, np.nan_to_num(trend), rest], axis=-1, dtype=np.float32)


def _slopes(inputs: Floats, outcomes: Floats) -> Floats:
    """A ridge regression through the origin, in which newer hours weigh more."""
    from sklearn.linear_model import Ridge

    known = np.flatnonzero(np.isfinite(inputs).all(axis=1) & np.isfinite(outcomes))
    if not len(known):
        return np.zeros(len(PREDICTORS))
    scales = (inputs[known].std(axis=0) + 1e-3) * np.sqrt(list(PREDICTORS.values()))
    recency = np.exp((known - known[-1]) / SLOPE_MEMORY_H)
    fitted = Ridge(fit_intercept=False).fit(inputs[known] / scales, outcomes[known], recency)
    return np.asarray(fitted.coef_ / scales)
