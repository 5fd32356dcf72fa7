"""Another forecaster as a member of the blend: its values, corrected by its record, and given quantiles.

    quantile = centre + spread * shape(centre, level)

`centre` is a median regression on `SourceView.centre_inputs`. `spread` is the expected absolute error, from a
log-linear model. `shape` holds the quantiles of past errors in units of `spread`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from windops.models.external.error_inputs import COEFFICIENTS, error_inputs
from windops.models.external.runs import RECORD_SPAN, by_source
from windops.models.external.source_view import SourceView, hat_functions
from windops.models.features.issue_batch import IssueBatch, LeadRows, truth_at
from windops.models.model_files import pack, unpack
from windops.models.protocol import TrainingData, ordered_within_bounds
from windops.records import LEVELS, Floats
from windops.times import DAY, HOUR

# Of an hour's weight. `SourceView.output_ratio` follows a moving bias. How far to believe it shows only over
# many weeks, so a shorter memory makes each retraining swing.
HALF_LIFE_H = 180 * 24
FEWEST_RECORD_H = 7 * 24
ISSUE_EVERY = 7 * HOUR
MOST_ROWS = 40_000
SHAPE_KNOTS = np.array([0, 0.15, 0.5, 0.85, 1])
# A warning sign starts to count at its 99th percentile in the record, but not before so many times its mean.
USUAL_SIGN_MULTIPLES = np.array([3.5, 2.5, 1.8, 2.5, 2.5, 2.5])
SMALLEST_LIMIT = 0.02


@dataclass(frozen=True)
class SourceMember:
    """The model of one source at one site. Coefficients end with the intercept."""

    source: str
    centre: Floats
    spread: Floats
    shape: Floats  # (knot, level)
    line: Floats  # see `SourceView.warning_signs`
    sign_limits: Floats
    usual_error: float  # of the centre in the first day that it covers, as a share of capacity

    @classmethod
    def fit(cls, source: str, training: TrainingData) -> Self | None:
        """None if the source's record is under a week long, or does not show that it follows the wind."""
        batch = IssueBatch(training.history, record_issues(source, training), training.target, {})
        view = source_view(source, batch)
        rows = batch.every_lead()
        rows = rows.where(~np.isnan(view.at(rows) + truth_at(training.truth, rows.valid_h)))
        record_h = len(np.unique(rows.valid_h))
        # The first leads are few and unlike the rest, so they are the last to be thinned.
        order = np.argsort(np.random.default_rng(0).random(len(rows.lead_h)) * np.minimum(rows.lead_h, 24))
        rows = rows.where(order[:MOST_ROWS])
        outcomes = truth_at(training.truth, rows.valid_h)
        if record_h < FEWEST_RECORD_H or not _follows_the_wind(view.at(rows), outcomes, rows, record_h):
            return None
        recency = 0.5 ** ((rows.valid_h.max() - rows.valid_h) / HALF_LIFE_H)
        inputs = view.centre_inputs(rows)
        centre_coefficients = _median_regression(inputs, outcomes, recency, record_h)
        centre = _linear(inputs, centre_coefficients).clip(0, 1)
        inputs, errors = view.spread_inputs(rows, centre), outcomes - centre
        sizes = np.abs(errors) + 1e-3
        spread_coefficients = _log_linear_regression(inputs, sizes, recency, record_h)
        # In-sample errors are too small, by more the shorter the record is.
        scaled = errors / np.exp(_linear(inputs, spread_coefficients)) * (1 + 48 / record_h)
        nearness = recency * (hat_functions(centre, SHAPE_KNOTS).T + 10 / record_h)
        shape = [np.quantile(scaled, LEVELS, weights=each, method="inverted_cdf") for each in nearness]
        first_day = rows.lead_h < rows.lead_h.min() + 24
        line = np.polyfit(view.at(rows)[first_day].astype(float), outcomes[first_day], 1)
        signs = pd.DataFrame(view.warning_signs(line))
        limits = np.maximum(signs.quantile(0.99), USUAL_SIGN_MULTIPLES * signs.mean()).clip(
            lower=SMALLEST_LIMIT
        )
        return cls(
            source,
            centre_coefficients,
            spread_coefficients,
            np.array(shape),
            line,
            limits.fillna(1).to_numpy(),
            float(sizes[first_day].mean()),
        )

    def quantiles(self, lead_rows: LeadRows) -> tuple[Floats, Floats]:
        """Quantiles shaped (row, level), and the confidence (0-1) in each row: 0 where it has no value."""
        view = source_view(self.source, lead_rows.batch)
        covered = ~np.isnan(view.at(lead_rows))
        rows, quantiles = lead_rows.where(covered), np.zeros((len(covered), len(LEVELS)), np.float32)
        inputs = error_inputs(view, rows) if len(self.centre) == COEFFICIENTS else view.centre_inputs(rows)
        centre = _linear(inputs, self.centre).clip(0, 1)
        spread = np.exp(_linear(view.spread_inputs(rows, centre), self.spread))
        quantiles[covered] = centre[:, None] + spread[:, None] * (
            hat_functions(centre, SHAPE_KNOTS) @ self.shape
        )
        confidence = fading(np.nan_to_num(view.warning_signs(self.line)) / self.sign_limits).min(axis=1)
        return ordered_within_bounds(quantiles, "power_share"), covered * confidence[lead_rows.issues]

    def save(self) -> dict[str, bytes]:
        facts = {"source": self.source, "usual_error": self.usual_error}
        return pack(facts, {name: values for name, values in vars(self).items() if name not in facts})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        facts, arrays = unpack(files)
        fields: dict[str, Any] = facts | arrays
        return cls(**fields)


def source_view(source: str, batch: IssueBatch) -> SourceView:
    return SourceView(batch, by_source(batch.history.external).get(source, []))


def record_issues(source: str, training: TrainingData) -> pd.DatetimeIndex:
    """Issue times across the last year of a source's runs."""
    known = [run.known_at for run in training.history.external if run.source == source]
    last = min(max(known) + DAY, training.until).floor("h")
    first = min(max(min(known), last - RECORD_SPAN), last)
    return pd.date_range(first.ceil("h"), last, freq=ISSUE_EVERY, unit="us")


def fading(share_of_limit: Floats) -> Floats:
    """Confidence: 1 up to a limit, and falling to 0 at one and a half times the limit."""
    return np.asarray(np.clip(3 - 2 * share_of_limit, 0, 1))


def _follows_the_wind(shares: Floats, outcomes: Floats, rows: LeadRows, record_h: int) -> bool:
    """Whether its first two days correlate with the outcome, beyond the daily cycle and beyond chance."""
    early = rows.lead_h <= rows.lead_h.min() + 48
    both = pd.DataFrame({"source": shares[early], "outcome": outcomes[early]})
    anomalies = both - both.groupby(rows.valid_h[early] % 24).transform("mean")
    return bool(anomalies.corr().iloc[0, 1] > max(0.15, 1.6 / np.sqrt(record_h / 24)))


def _median_regression(inputs: Floats, outcomes: Floats, weights: Floats, record_h: int) -> Floats:
    """Least absolute errors with a ridge penalty, by iteratively reweighted least squares."""
    from sklearn.linear_model import Ridge

    # Many issues forecast each hour, so the penalty is set against the hours, and not the rows.
    ridge, sizes = Ridge(alpha=0.05 * len(outcomes) / record_h), np.ones(len(outcomes))
    for _ in range(5):
        ridge.fit(inputs, outcomes, weights / sizes / np.mean(weights / sizes))
        sizes = np.maximum(np.abs(outcomes - ridge.predict(inputs)), 0.02)
    return np.append(ridge.coef_, ridge.intercept_)


def _log_linear_regression(inputs: Floats, sizes: Floats, weights: Floats, record_h: int) -> Floats:
    from sklearn.linear_model import PoissonRegressor

    model = PoissonRegressor(alpha=5 * sizes.mean() / record_h, solver="newton-cholesky")
    model.fit(inputs, sizes, weights)
    return np.append(model.coef_, model.intercept_)


def _linear(inputs: Floats, coefficients: Floats) -> Floats:
    return np.asarray(inputs @ coefficients[:-1] + coefficients[-1])
