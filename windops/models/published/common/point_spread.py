"""Quantiles around a point forecast, learnt from its errors on hours that it was not trained on."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from windops.records import HORIZON_H, LEVELS, Floats, Ints

# Leads are pooled in groups that start at these hours: narrow where errors still grow fast.
GROUP_STARTS_H = np.array([1, 2, 3, 4, 5, 7, 10, 14, 19, 25, 37, 49, 73, 121, HORIZON_H + 1])
GROUP_MIDDLES_H = (GROUP_STARTS_H[:-1] + GROUP_STARTS_H[1:] - 1) / 2
FORGOTTEN_AT_H = 2 * HORIZON_H

KNOT_RANKS = np.array([0.03, 0.15, 0.35, 0.6, 0.82, 0.96])
FEWEST_CASES = 30
CASES_PER_KNOT = 150
WEATHER_SPELL_H = 72  # hours that count as one independent case, when skill is weighed against luck


@dataclass(frozen=True)
class Spread:
    """The distribution of a point method's errors, by lead and by the level of its forecast.

    For each group of leads, `slope * point` plus quantiles of the rest, which depend on the point's level.

    Errors near zero output are one-sided and those at mid-curve wide, hence the knots. The result is averaged
    with the climatology of the hour, which takes over as `trust` falls with skill.
    """

    slopes: Floats  # by group
    trust: Floats  # by group
    knots: Floats  # group by knot: levels of the point forecast
    errors: Floats  # group by knot by quantile
    climate: Floats  # UTC hour by quantile

    @classmethod
    def fit(cls, points: Floats, outcomes: Floats, truth: pd.Series) -> Self:
        """Fit on held-out `points` and `outcomes`, both (issues, leads). A NaN in either drops the case."""
        spells = truth.count() / WEATHER_SPELL_H
        groups = [
            _fit_group(points[:, first - 1 : end - 1], outcomes[:, first - 1 : end - 1], spells)
            for first, end in pairwise(GROUP_STARTS_H)
        ]
        slopes, trust, knots, errors = map(np.array, zip(*groups, strict=True))
        return cls(slopes, trust, knots, errors, _climate(truth.dropna()))

    def quantiles(self, points: Floats, ahead_h: Ints, hours_of_day: Ints) -> Floats:
        """Quantiles (issues, leads, levels) around `points`. `ahead_h` counts from the last measurement."""
        rows = np.minimum(ahead_h, FORGOTTEN_AT_H) - 1
        leads_h = np.arange(1, FORGOTTEN_AT_H + 1)
        units = np.eye(len(GROUP_MIDDLES_H))
        mix = np.column_stack([np.interp(leads_h, GROUP_MIDDLES_H, unit) for unit in units])
        trust = mix @ self.trust * np.interp(leads_h, [HORIZON_H, FORGOTTEN_AT_H], [1, 0])
        mix *= self.trust / np.maximum(mix @ self.trust, 1e-12)[:, None]  # a group of no skill has no say

        knots, errors = (mix @ self.knots)[rows], np.tensordot(mix, self.errors, 1)
        steps = (points[..., None] - knots[..., :-1]) / np.maximum(np.diff(knots), 1e-6)
        place = np.clip(steps, 0, 1).sum(axis=-1)
        below = np.minimum(place.astype(int), len(KNOT_RANKS) - 2)
        quantiles = errors[rows, below] + (place - below)[..., None] * np.diff(errors, axis=1)[rows, below]
        quantiles += ((mix @ self.slopes)[rows] * points)[..., None]
        climate = self.climate[hours_of_day]
        return np.asarray(climate + trust[rows, None] * (quantiles - climate))


def _fit_group(points: Floats, outcomes: Floats, spells: float) -> tuple[float, float, Floats, Floats]:
    known = np.isfinite(points) & np.isfinite(outcomes)
    order = np.argsort(points[known], kind="stable")
    points, outcomes = points[known][order], outcomes[known][order]
    if len(points) < FEWEST_CASES or min(points.std(), outcomes.std()) < 1e-9:
        return 0.0, 0.0, np.zeros(len(KNOT_RANKS)), np.zeros((len(KNOT_RANKS), len(LEVELS)))
    correlation = max(float(np.corrcoef(points, outcomes)[0, 1]), 0.0)
    slope = correlation * float(outcomes.std() / points.std())
    trust = correlation**2 / (correlation**2 + (1 - correlation**2) / spells)
    errors = outcomes - slope * points
    # Each knot takes the cases around its rank, and more of them where cases are few.
    reach = np.maximum(np.gradient(KNOT_RANKS) * 0.6, CASES_PER_KNOT / 2 / len(points))
    ends = np.clip(np.column_stack([KNOT_RANKS - reach, KNOT_RANKS + reach]), 0, 1) * len(points)
    near = [slice(first, end) for first, end in ends.astype(int)]
    knots = np.array([points[cases].mean() for cases in near])
    return slope, trust, knots, np.array([np.quantile(errors[cases], LEVELS) for cases in near])


def _climate(truth: pd.Series) -> Floats:
    values, hours = truth.to_numpy(float), truth.index.hour.to_numpy()
    around = [values[(hours - hour + 1) % 24 <= 2] for hour in range(24)]
    return np.array([np.quantile(v if len(v) >= FEWEST_CASES else values, LEVELS) for v in around])
