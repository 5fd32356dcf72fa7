"""Scores of many hours, computed from sums. Sums let `verify` add an hour without rescoring its day."""

from collections import Counter
from math import isnan
from typing import Any

import numpy as np

from windops.evaluation import scores
from windops.evaluation.verification import Hours
from windops.records import Floats

SCORES = (
    "pinball",
    "crps",
    "bias",
    "mae",
    "rmse",
    "r",
    "fac2",
    "coverage",
    "skill_persistence",
    "skill_climatology",
)
REFERENCES = ("persistence", "climatology")
SUMS = (
    *("forecasts", "hours", "pinball", "crps", "absolute_error", "squared_error", "inside"),
    *("mean", "actual", "mean_squared", "actual_squared", "product", "positive", "within_two"),
    *REFERENCES,
    *(f"against_{name}" for name in REFERENCES),
)
CONSTANT_BELOW = 1e-12  # a variance that is this share of the mean square is only rounding


def add_up(hours: Hours, groups: np.ndarray, count: int) -> Floats:
    """Add up scored hours into (group, `SUMS`). An hour that is left out counts only among `forecasts`."""
    kept = hours["left_out"] == ""
    actual, mean, pinball = (hours[name][kept].astype(float) for name in ("actual", "mean", "pinball"))
    terms = {
        "hours": np.ones(len(actual)),
        "pinball": pinball,
        "crps": hours["crps"][kept],
        "absolute_error": np.abs(hours["median"][kept] - actual),
        "squared_error": (mean - actual) ** 2,
        "inside": scores.inside_band(hours["level_low"][kept], hours["level_high"][kept]),
        "mean": mean,
        "actual": actual,
        "mean_squared": mean**2,
        "actual_squared": actual**2,
        "product": mean * actual,
        "positive": actual > 0,  # a calm has no ratio
        "within_two": (actual > 0) & (mean >= actual / 2) & (mean <= actual * 2),
    }
    for name in REFERENCES:  # skill is measured on the hours that the reference has too
        loss = hours[name][kept]
        terms |= {name: np.nan_to_num(loss), f"against_{name}": pinball * ~np.isnan(loss)}
    sums = [np.bincount(groups[kept], terms[name], count) for name in SUMS[1:]]
    return np.column_stack([np.bincount(groups, minlength=count), *sums]).astype(float)


def figures(sums: Floats, left_out: Counter[str]) -> dict[str, Any]:
    """Compute `hours`, each of `SCORES`, `hours_left_out` and `left_out` from one group's `SUMS`."""
    hours = int(sums[SUMS.index("hours")])
    mean = dict(zip(SUMS, (sums / (hours or np.nan)).tolist(), strict=True))
    found = {
        "pinball": mean["pinball"],
        "crps": mean["crps"],
        "bias": mean["mean"] - mean["actual"],
        "mae": mean["absolute_error"],
        "rmse": np.sqrt(mean["squared_error"]),
        "r": _correlation(mean),
        "fac2": _ratio(mean["within_two"], mean["positive"]),
        "coverage": mean["inside"],
        **{f"skill_{name}": 1 - _ratio(mean[f"against_{name}"], mean[name]) for name in REFERENCES},
    }
    return {
        "hours": hours,
        **{name: None if isnan(figure) else float(f"{figure:.6g}") for name, figure in found.items()},
        "hours_left_out": left_out.total(),
        "left_out": "; ".join(f"{why} {count}" for why, count in sorted(left_out.items())) or None,
    }


def summarise(hours: Hours) -> dict[str, Any]:
    """The `figures` of all these hours together."""
    [sums] = add_up(hours, np.zeros(len(hours["left_out"]), int), 1)
    return figures(sums, Counter(hours["left_out"][hours["left_out"] != ""]))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan


def _correlation(mean: dict[str, float]) -> float:
    """Pearson's r; NaN when either side is constant."""
    variances = {name: mean[f"{name}_squared"] - mean[name] ** 2 for name in ("mean", "actual")}
    if not all(variance > CONSTANT_BELOW * mean[f"{name}_squared"] for name, variance in variances.items()):
        return np.nan
    covariance = mean["product"] - mean["mean"] * mean["actual"]
    return float(np.clip(covariance / np.sqrt(variances["mean"] * variances["actual"]), -1, 1))
