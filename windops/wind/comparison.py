"""Fitting every kind of power curve, and ranking them on readings that they did not see."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.records import Floats, Ints, PowerCurve
from windops.settings.turbine import TurbineSettings
from windops.wind.bins import bin_means, bin_numbers
from windops.wind.fitting import Criterion, Fit, score
from windops.wind.logistic import fit_logistic_3, fit_logistic_4, fit_logistic_5
from windops.wind.perceptron import fit_perceptron
from windops.wind.polynomials import fit_lasso, fit_polynomial, fit_robust_polynomial
from windops.wind.sparse_polynomial import fit_sparse_exhaustive, fit_sparse_genetic
from windops.wind.tabulation import tabulate, working_range
from windops.wind.turbines import site_curve

BLOCKS = 5
LEAST_READINGS = 20
LEAST_SPEEDS = 12  # a polynomial of degree 10 passes through any eleven
LEAST_BINS = 8

Fitter = Callable[[Floats, Floats], Fit]


@dataclass(frozen=True)
class Comparison:
    """The ranked power curves of one record.

    `scores` has a row for each method, best first. `curves` were fitted on all the readings.
    """

    scores: pd.DataFrame
    curves: dict[str, PowerCurve]
    cut_in_ms: float
    cut_out_ms: float
    chronological: bool  # False if the rows were sorted, so that blocks of them would prove nothing

    @property
    def winner(self) -> PowerCurve:
        return self.curves[self.scores["method"].iloc[0]]

    def without(self, method: str) -> Self:
        return replace(self, scores=self.scores[self.scores["method"] != method])


def fit_bins(speed_ms: Floats, power: Floats) -> Fit:
    """Fit straight lines between the means of IEC bins.

    A bin needs three readings, or one if the record has under 300.
    """
    bins = bin_means(speed_ms, power, least_count=3 if len(power) >= 300 else 1)
    formula = f"{len(bins.powers)} bins"
    return Fit(lambda speeds_ms: np.interp(speeds_ms, bins.speeds_ms, bins.powers), bins.powers, formula)


def fitters(criterion: Criterion = "bic") -> dict[str, Fitter]:
    """Every method by name. `criterion` picks the degree, terms or units of those that have a choice."""
    return {
        "bins": fit_bins,
        "logistic-3": fit_logistic_3,
        "logistic-4": fit_logistic_4,
        "logistic-5": fit_logistic_5,
        "polynomial": partial(fit_polynomial, criterion=criterion),
        "robust-polynomial": partial(fit_robust_polynomial, criterion=criterion),
        "lasso": partial(fit_lasso, criterion=criterion),
        "sparse-exhaustive": partial(fit_sparse_exhaustive, criterion=criterion),
        "sparse-genetic": partial(fit_sparse_genetic, criterion=criterion),
        "mlp": partial(fit_perceptron, criterion=criterion),
    }


def compare_curves(
    speed_ms: Floats, power: Floats, rated: float, turbine: TurbineSettings, methods: dict[str, Fitter]
) -> Comparison:
    """Fit each method, and rank it by RMSE on held-out readings (five-fold, in blocks of time).

    `speed_ms` and `power` are (readings,), in time order, with power in the unit of `rated`. Held-out errors
    are those of the tabulated curve, since that is what gets used. The curve that the settings give competes
    too, so a fit never beats a maker's curve that does better.
    """
    _require_spread(speed_ms)
    blocks, chronological = held_out_blocks(speed_ms, power)
    given_curve = site_curve(turbine)
    errors = {name: np.empty(len(power)) for name in methods} | {
        given_curve.name: given_curve(speed_ms) - power / rated
    }
    for block in range(BLOCKS):
        held = blocks == block
        for name, (_, curve) in _fit_all(speed_ms[~held], power[~held], rated, turbine, methods).items():
            errors[name][held] = curve(speed_ms[held]) - power[held] / rated

    fitted = _fit_all(speed_ms, power, rated, turbine, methods)
    cut_in_ms, cut_out_ms = working_range(speed_ms, power / rated, turbine)
    working = speed_ms <= cut_out_ms
    in_sample = {
        name: _in_sample(fit, speed_ms[working], power[working]) for name, (fit, _) in fitted.items()
    }
    scores = pd.DataFrame(
        {"method": name} | _held_out(errors[name]) | in_sample.get(name, {}) for name in errors
    )
    scores = scores.astype({"parameters": "Int64"}).sort_values("rmse_pct", kind="stable", ignore_index=True)
    curves = {name: curve for name, (_, curve) in fitted.items()} | {given_curve.name: given_curve}
    return Comparison(scores, curves, cut_in_ms, cut_out_ms, chronological)


def held_out_blocks(speed_ms: Floats, power: Floats) -> tuple[Ints, bool]:
    """Assign each row to a fold, and say whether the folds are stretches of time.

    Neighbouring readings err alike, so a random split would flatter the most flexible curve. But rows sorted
    by speed or power have lost their time order, and go to the folds in turn instead.
    """
    rows = np.arange(len(power))
    is_sorted = any(
        abs(pd.Series(values).rank().corr(pd.Series(rows))) > 0.95 for values in (speed_ms, power)
    )
    return (rows % BLOCKS, False) if is_sorted else (rows * BLOCKS // len(rows), True)


def _fit_all(
    speed_ms: Floats, power: Floats, rated: float, turbine: TurbineSettings, methods: dict[str, Fitter]
) -> dict[str, tuple[Fit, PowerCurve]]:
    working_ms = working_range(speed_ms, power / rated, turbine)
    working = speed_ms <= working_ms[1]
    speed_ms, power = speed_ms[working], power[working]
    _require_spread(speed_ms, held_out=True)
    fits = {name: fitter(speed_ms, power) for name, fitter in methods.items()}
    given_curve = site_curve(turbine)
    return {
        name: (fit, replace(tabulate(fit, speed_ms, power, rated, working_ms, given_curve), name=name))
        for name, fit in fits.items()
    }


def _require_spread(speed_ms: Floats, held_out: bool = False) -> None:
    if not held_out and len(speed_ms) < LEAST_READINGS:
        raise NotEnoughHistory(
            f"a curve needs {LEAST_READINGS} readings of speed with power, and there are {len(speed_ms)}"
        )
    if len(np.unique(speed_ms.round(2))) < LEAST_SPEEDS or len(np.unique(bin_numbers(speed_ms))) < LEAST_BINS:
        raise NotEnoughHistory("the speeds below cut-out vary too little to fit a curve and test it")


def _held_out(errors: Floats) -> dict[str, object]:
    percent = 100 * errors
    measures = {"rmse": np.sqrt(np.mean(percent**2)), "mae": np.abs(percent).mean(), "bias": percent.mean()}
    return {f"{name}_pct": round(float(value), 3) for name, value in measures.items()}


def _in_sample(fit: Fit, speed_ms: Floats, power: Floats) -> dict[str, object]:
    sse, size = fit.sse(speed_ms, power), len(fit.parameters)
    return {
        "parameters": size,
        "sse": float(f"{sse:.9g}"),
        "aic": round(score("aic", sse, len(power), size), 1),
        "bic": round(score("bic", sse, len(power), size), 1),
        "formula": fit.formula,
    }
