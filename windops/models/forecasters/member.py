"""The base class of the default model and its members, and interpolation in their tables."""

from abc import ABC, abstractmethod
from statistics import NormalDist

import numpy as np
import pandas as pd

from windops.models.features.issue_batch import ISSUES_PER_BATCH, IssueBatch, LeadRows
from windops.models.features.weather_by_lead import SourceFits
from windops.models.history import History, Target
from windops.models.protocol import ordered_within_bounds
from windops.records import HORIZON_H, LEVELS, Floats

NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


class Member(ABC):
    """A forecaster of `LeadRows`, so that a blend gathers its inputs once for all its members."""

    target: Target

    @property
    def sources(self) -> SourceFits:
        """The scale and weight of each weather source."""
        return {}

    @abstractmethod
    def quantiles(self, lead_rows: LeadRows) -> Floats:
        """Quantiles as (row, level), ordered and within the target's bounds."""

    @abstractmethod
    def save(self) -> dict[str, bytes]: ...

    def predict(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        """Quantiles as (issue time, lead, level); see `Forecaster.predict`."""
        predicted = np.empty((len(as_of), HORIZON_H, len(LEVELS)), np.float32)
        for start in range(0, len(as_of), ISSUES_PER_BATCH):
            batch = slice(start, start + ISSUES_PER_BATCH)
            lead_rows = IssueBatch(history, as_of[batch], self.target, self.sources).every_lead()
            predicted[batch] = self.quantiles(lead_rows).reshape(-1, HORIZON_H, len(LEVELS))
        return ordered_within_bounds(predicted, self.target)


def between_knots(values: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The knot below each value, and how far the value is towards the next. Flat outside the knots."""
    position = np.interp(values, knots, np.arange(len(knots)))
    below = np.minimum(position.astype(int), len(knots) - 2)
    return below, (position - below).astype(np.float32)[:, None]


def look_up(table: Floats, values: np.ndarray, knots: np.ndarray) -> Floats:
    """Rows of a table that has one for each knot, joined by straight lines."""
    below, along = between_knots(values, knots)
    return np.asarray(table[below] * (1 - along) + table[below + 1] * along)


def look_up_two_ways(
    table: Floats, first: np.ndarray, first_knots: np.ndarray, second: np.ndarray, second_knots: np.ndarray
) -> Floats:
    """Bilinear interpolation in a table of (first knot, second knot, column)."""
    (row, down), (column, across) = between_knots(first, first_knots), between_knots(second, second_knots)
    upper = table[row, column] * (1 - across) + table[row, column + 1] * across
    lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
    return np.asarray(upper * (1 - down) + lower * down)
