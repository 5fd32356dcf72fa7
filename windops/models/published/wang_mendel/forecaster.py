"""Wang-Mendel fuzzy rules for the next hour, drawn from the data and run recursively (Castellani, 2012)."""

from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from windops.models.history import History
from windops.models.protocol import TrainingData
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.series_method import SeriesMethod, SeriesOptions, validation_start
from windops.records import HORIZON_H, Floats, Ints

SPACING_PER_SIGMA = 2.355  # neighbouring sets cross at a membership of one half
WEAKEST_FIRING = 1e-4
SEARCHED = {"sets": (7, 11, 17), "lags": (1, 2, 3), "per_hour": (False, True)}
JUDGED_LEADS_H = 12
JUDGED_ISSUES = 400


class WangMendelOptions(SeriesOptions):
    """The options of `wang-mendel`. Those not given are chosen on the last hours of the training data."""

    sets: int | None = Field(None, ge=2, le=136)
    lags: int | None = Field(None, ge=1, le=24)
    per_hour: bool | None = None  # a rule base for each hour of the day, as published


def memberships(values: Floats, centres: Floats) -> tuple[Ints, Floats]:
    """The Gaussian set that each value belongs to most, and how much."""
    spacing = centres[1] - centres[0]
    sets = np.clip(np.rint((values - centres[0]) / spacing), 0, len(centres) - 1).astype(int)
    return sets, np.exp(-0.5 * ((values - centres[sets]) * SPACING_PER_SIGMA / spacing) ** 2)


def draw_rules(examples: Floats, centres: Floats, systems: Ints) -> tuple[Ints, Floats]:
    """Rules as rows of (system, the set of each lag, the set of the outcome), and their degrees.

    Each example proposes one rule. Of those with the same antecedent, the highest degree stays.
    """
    sets, grades = memberships(examples, centres)
    degrees = grades.prod(axis=1)
    order = np.argsort(-degrees, kind="stable")
    proposed = np.column_stack([systems, sets])[order]
    _, kept = np.unique(proposed[:, :-1], axis=0, return_index=True)
    return proposed[kept], degrees[order][kept]


def infer(lagged: Floats, rules: Ints, centres: Floats) -> Floats:
    """Forecast from (cases, lags) by the centre of gravity of the rules' outcomes.

    Where no rule fires, the forecast is the last value.
    """
    last = np.clip(lagged[:, -1], centres[0], centres[-1])
    if not len(rules):
        return np.asarray(last)
    sigma = (centres[1] - centres[0]) / SPACING_PER_SIGMA
    inputs, antecedents = lagged / sigma, centres[rules[:, :-1]] / sigma
    logs = inputs @ antecedents.T - 0.5 * (antecedents**2).sum(axis=1)
    strongest = logs.max(axis=1)
    # The floor keeps exp away from denormal numbers, which are slow.
    strengths = np.exp(np.maximum(logs - strongest[:, None], -60))
    fired = strongest - 0.5 * (inputs**2).sum(axis=1) > np.log(WEAKEST_FIRING)
    return np.where(fired, strengths @ centres[rules[:, -1]] / strengths.sum(axis=1), last)


class WangMendelMethod(SeriesMethod[WangMendelOptions]):
    """A Wang-Mendel rule base for the next hour, as a point method."""

    @staticmethod
    def options_type() -> type[WangMendelOptions]:
        return WangMendelOptions

    def learn(self, training: TrainingData, origins: pd.DatetimeIndex) -> Self:
        given = self.options.model_dump(exclude_none=True)
        grid = [[given[name]] if name in given else values for name, values in SEARCHED.items()]
        choices = [(int(sets), int(lags), bool(per_hour)) for sets, lags, per_hour in product(*grid)]
        tail = validation_start(len(origins))
        judged = origins[tail:][np.random.default_rng(0).permutation(len(origins) - tail)[:JUDGED_ISSUES]]
        wanted = self.series.outcomes(training.truth, judged, JUDGED_LEADS_H)

        # More sets always fit the training hours better, so only hours that made no rule can choose.
        def error(choice: tuple[int, int, bool]) -> float:
            trial = self._with_rules(training, origins[:tail], *choice)
            return float(
                np.nanmean((trial._recursed(training.history, judged, JUDGED_LEADS_H) - wanted) ** 2)
            )

        return self._with_rules(training, origins, *min(choices, key=error))

    def continuation(self, history: History, as_of: pd.DatetimeIndex) -> Floats:
        return self._recursed(history, as_of, HORIZON_H)

    def _with_rules(
        self, training: TrainingData, origins: pd.DatetimeIndex, sets: int, lags: int, per_hour: bool
    ) -> Self:
        series = self.series
        examples = np.hstack(
            [series.window(training.history, origins, lags), series.outcomes(training.truth, origins, 1)]
        )
        centres = np.linspace(series.low, max(series.high, series.low + 1e-3), sets)
        rules, _ = draw_rules(examples, centres, origins.hour.to_numpy() * per_hour)
        options = self.options.model_copy(update={"sets": sets, "lags": lags, "per_hour": per_hour})
        return type(self)(options, series, {"centres": centres, "rules": rules})

    def _recursed(self, history: History, as_of: pd.DatetimeIndex, hours: int) -> Floats:
        rules, centres = self.arrays["rules"], self.arrays["centres"]
        systems = 24 if self.options.per_hour else 1
        bases = [rules[rules[:, 0] == system, 1:] for system in range(systems)]
        first = as_of.hour.to_numpy() % systems
        groups = {system: np.flatnonzero(first == system) for system in np.unique(first)}

        def step(window: Floats, gone_h: int) -> Floats:
            values = np.empty(len(window))
            for system, rows in groups.items():
                values[rows] = infer(window[rows], bases[(system + gone_h) % systems], centres)
            return values

        return self.series.recurse(step, self.series.window(history, as_of, rules.shape[1] - 2), hours)


class WangMendel(PointForecaster):
    """The forecaster `wang-mendel`."""

    method = WangMendelMethod
