"""An analogue forecast from the last 30 days: what the same hour did on each, adjusted to today's start.

For a forecast of hour t from a last measurement at t - g, each recent day d gives the sample

    y(t - 24 d) + b(g) . (x(t) - x(t - 24 d))

where x holds the `PREDICTORS`. The quantiles are those of the samples, newer days weighing more. Only the
slopes b are trained, so the forecast follows a new season, or a new pattern of cuts, as it comes.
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

_DAY_WEIGHTS = np.exp(np.arange(LOOKBACK_H // 24) / MEMORY_DAYS)
# Samples come from the forecast's hour of the day and, with less weight, from the hours beside it.
_OFFSETS_H = (np.arange(0, LOOKBACK_H, 24) + np.array([[-1], [0], [1]])).ravel()
_WEIGHTS = np.outer([35, 140, 35], _DAY_WEIGHTS).ravel()


@dataclass(frozen=True)
class RecentDays:
    """The blend's member `recent-days`."""

    slopes: Floats  # (gap, predictor), at `GAPS_H`

    @classmethod
    def fit(cls, training: TrainingData) -> Self:
        """Regress each hour's departure from recent days on the predictors' departures, gap by gap."""
        truth, history = training.truth, training.history
        measured = _series(truth.to_numpy(float), history.hourly["power_trend"].to_numpy(float))
        series = pd.DataFrame(measured | {"rest": daylight_rest(history.site, hour_numbers(truth.index))})
        usual = series.apply(same_hour_mean, memory_days=MEMORY_DAYS)
        slopes = []
        for gap_h in GAPS_H:
            # Days ahead, the newest of the recent days is further back.
            departures = series - usual.shift((gap_h - 1) // 24 * 24)
            inputs = [departures[each.series].shift(int(_lags_h(gap_h)[each.lag])) for each in PREDICTORS]
            slopes.append(_slopes(np.column_stack(inputs), departures["value"].to_numpy()))
        return cls(np.array(slopes, np.float32))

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
        batch, issues, gap_h = lead_rows.batch, lead_rows.issues[:, None], lead_rows.gap_h[:, None]
        tables, slopes = _tables(batch), look_up(self.slopes, lead_rows.gap_h, GAPS_H)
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
        samples = tables["measured"].take(places["none"][:, 1:]) + explained[:, :1] - explained[:, 1:]
        # A day whose start was not measured counts only as far as the start does not matter.
        no_start = np.isnan(tables["measured"].take(places["start"][:, 1:]))
        return samples, _WEIGHTS * (1 - no_start * np.clip(slopes[:, :1], 0, 1))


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


def _slopes(inputs: Floats, outcomes: Floats) -> Floats:
    """A ridge regression through the origin, in which newer hours weigh more."""
    from sklearn.linear_model import Ridge

    known = np.flatnonzero(np.isfinite(inputs[:, 0] + outcomes))
    if not len(known):
        return np.zeros(len(PREDICTORS))
    inputs = np.nan_to_num(inputs[known])
    scales = (inputs.std(axis=0) + 1e-3) * np.sqrt([each.prior_hours for each in PREDICTORS])
    recency = np.exp((known - known[-1]) / SLOPE_MEMORY_H)
    fitted = Ridge(fit_intercept=False).fit(inputs / scales, outcomes[known], recency)
    return np.asarray(fitted.coef_ / scales * [each.factor for each in PREDICTORS])
