"""ANFIS: fuzzy rules over the last hours, each rule a local autoregression (first-order Takagi-Sugeno)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationInfo, field_validator
from scipy.special import softmax

from windops.models.history import History
from windops.models.protocol import TrainingData
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.point_inputs import clock_inputs
from windops.models.published.common.series_method import (
    SeriesMethod,
    SeriesOptions,
    Strategy,
    ridge_by_lead,
    validation_start,
)
from windops.records import HORIZON_H, Floats, Ints

Shape = Literal["gaussian", "triangular"]

MOST_RULES = 32
SPACING_PER_SIGMA = 2.355
FAINTEST = 1e-6  # a triangle's membership beyond its feet, so that some rule always fires
TUNING_LEADS_H = np.array([1, 2, 3, 6, 12, 24])
STEP = 0.1
PATIENCE = 4
LEVEL_SPANS_H = (24, 168)


class AnfisOptions(SeriesOptions):
    """The options of `anfis`."""

    strategy: Strategy = "direct"
    shape: Shape = "gaussian"
    lags: int = Field(3, ge=1, le=5)
    sets: int = Field(2, ge=2, validate_default=True)
    ridge: float = Field(0.1, gt=0)
    epochs: int = Field(15, ge=1, le=1000)

    @field_validator("sets")
    @classmethod
    def _few_rules(cls, sets: int, others: ValidationInfo) -> int:
        if sets ** others.data.get("lags", 1) > MOST_RULES:
            raise ValueError(f"sets to the power of lags is the number of rules; keep it within {MOST_RULES}")
        return sets


@dataclass(frozen=True)
class Premises:
    """The fuzzy sets of the inputs, as a grid: one rule for each way of taking one set for each lag."""

    centres: Floats  # lag by set
    widths: Floats  # lag by set: a Gaussian's sigma, or the distance from a triangle's peak to its foot
    shape: Shape

    @classmethod
    def evenly(cls, low: float, high: float, lags: int, sets: int, shape: Shape) -> Self:
        """Sets spaced evenly from `low` to `high`, whose neighbours cross at a membership of one half."""
        centres, spacing = np.linspace(low, max(high, low + 1), sets, retstep=True)
        width = spacing / SPACING_PER_SIGMA if shape == "gaussian" else spacing
        return cls(np.tile(centres, (lags, 1)), np.full((lags, sets), width), shape)

    def strengths(self, lagged: Floats) -> Floats:
        """Normalised firing strengths (cases, rules): the product of a rule's memberships, as a share."""
        logs, _ = self._log_memberships(lagged)
        return np.asarray(softmax(logs.reshape(len(lagged), -1) @ self._uses.T, axis=1))

    def gradient(self, lagged: Floats, by_log_strength: Floats) -> tuple[Floats, Floats]:
        """A loss's slope by centre and by log width, from its slope by each rule's log firing strength."""
        _, slopes = self._log_memberships(lagged)
        by_distance = (by_log_strength @ self._uses).reshape(slopes.shape) * slopes
        return -(by_distance / self.widths).sum(axis=0), -(by_distance * self._distances(lagged)).sum(axis=0)

    @cached_property
    def _uses(self) -> Floats:
        """Rule by (lag, set): 1 where the rule takes that set for that lag."""
        lags, sets = self.centres.shape
        choices = np.array(list(product(range(sets), repeat=lags)))
        return np.asarray(np.eye(sets)[choices].reshape(sets**lags, -1))

    def _distances(self, lagged: Floats) -> Floats:
        return np.asarray((lagged[..., None] - self.centres) / self.widths)

    def _log_memberships(self, lagged: Floats) -> tuple[Floats, Floats]:
        """With their slopes by distance."""
        distances = self._distances(lagged)
        if self.shape == "gaussian":
            return -0.5 * distances**2, -distances
        grades = np.maximum(1 - np.abs(distances), FAINTEST)
        return np.log(grades), np.where(grades > FAINTEST, -np.sign(distances) / grades, 0)


def weighted_terms(strengths: Floats, terms: Floats) -> Floats:
    """The columns that the consequents multiply: every rule's strength times every term."""
    return (strengths[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)


def loss_slopes(strengths: Floats, terms: Floats, consequents: Floats, targets: Floats) -> Floats:
    """The slope of half the squared error by the log of each firing strength, as (cases, rules)."""
    by_rule = np.tensordot(terms, consequents.reshape(strengths.shape[1], terms.shape[1], -1), (1, 1))
    outputs = np.einsum("nr,nrl->nl", strengths, by_rule)
    errors = np.nan_to_num(outputs - targets)
    return np.asarray(strengths * np.einsum("nl,nrl->nr", errors, by_rule - outputs[:, None]))


class AnfisMethod(SeriesMethod[AnfisOptions]):
    """ANFIS as a point method (Jang, 1993).

    Hybrid training: each epoch solves for the consequents, then moves the sets one step downhill.

    Consequents also read the clock and the means of the last day and week, which three lags cannot tell.
    """

    @staticmethod
    def options_type() -> type[AnfisOptions]:
        return AnfisOptions

    def learn(self, training: TrainingData, origins: pd.DatetimeIndex) -> Self:
        options, direct = self.options, self.options.strategy == "direct"
        window = self.series.window(training.history, origins, max(LEVEL_SPANS_H))
        lagged, terms = window[:, -options.lags :], self._terms(window, origins.hour.to_numpy())
        targets = self.series.outcomes(training.truth, origins, HORIZON_H if direct else 1)
        # Far leads have few independent cases and much noise, so they are held back harder.
        penalties = options.ridge * np.minimum(np.arange(1, targets.shape[1] + 1), 24.0) ** 2
        tuning = TUNING_LEADS_H - 1 if direct else np.array([0])
        premises = self._tuned(lagged, terms, targets[:, tuning], penalties[tuning])
        consequents = ridge_by_lead(weighted_terms(premises.strengths(lagged), terms), targets, penalties)
        arrays = {"centres": premises.centres, "widths": premises.widths, "consequents": consequents}
        return replace(self, arrays=arrays)

    def continuation(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        premises = Premises(self.arrays["centres"], self.arrays["widths"], self.options.shape)
        hours = as_of.hour.to_numpy()

        def outputs(window: Floats, gone_h: int) -> Floats:
            strengths = premises.strengths(window[:, -self.options.lags :])
            columns = weighted_terms(strengths, self._terms(window, hours + gone_h))
            return np.asarray(columns @ self.arrays["consequents"])

        window = self.series.window(history, as_of, max(LEVEL_SPANS_H))
        if self.options.strategy == "direct":
            return outputs(window, 0)
        return self.series.recurse(lambda window, gone_h: outputs(window, gone_h)[:, 0], window)

    def _terms(self, window: Floats, hours: Ints) -> Floats:
        levels = [window[:, -span_h:].mean(axis=1) for span_h in LEVEL_SPANS_H]
        return np.column_stack(
            [window[:, -self.options.lags :], *levels, clock_inputs(hours), np.ones(len(window))]
        )

    def _tuned(self, lagged: Floats, terms: Floats, targets: Floats, penalties: Floats) -> Premises:
        options, tail = self.options, validation_start(len(lagged))
        low, high = np.quantile(lagged, [0.01, 0.99])
        best = premises = Premises.evenly(low, high, options.lags, options.sets, options.shape)
        best_loss, best_epoch = np.inf, 0
        for epoch in range(options.epochs):
            strengths = premises.strengths(lagged)
            columns = weighted_terms(strengths, terms)
            consequents = ridge_by_lead(columns[:tail], targets[:tail], penalties)
            loss = float(np.nanmean((columns[tail:] @ consequents - targets[tail:]) ** 2))
            if loss < best_loss:
                best, best_loss, best_epoch = premises, loss, epoch
            elif epoch - best_epoch >= PATIENCE:
                break
            slopes = loss_slopes(strengths[:tail], terms[:tail], consequents, targets[:tail])
            by_centre, by_width = premises.gradient(lagged[:tail], slopes)
            step = STEP / max(float(np.linalg.norm([by_centre, by_width])), 1e-12)
            premises = Premises(
                premises.centres - step * by_centre, premises.widths * np.exp(-step * by_width), options.shape
            )
        return best


class Anfis(PointForecaster):
    """The forecaster `anfis`."""

    method = AnfisMethod
