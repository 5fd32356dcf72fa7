"""Forecast hours against what happened. `verify` and `backtest` both score through here."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from windops.evaluation import scores
from windops.models.history import UPPER_BOUND, Target
from windops.models.references import References
from windops.quality.flags import SCORED_QUALITIES
from windops.records import QUANTILES, Floats, Ints, Plan
from windops.times import instants

SCORED: dict[str, Target] = {"power_mw": "power_share", "wind_speed_ms": "wind_speed_ms"}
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
NOT_MEASURED = "missing"
WIND_SCALE_MS = 10.0  # sets what counts as a calm; see `scores.AT_BOUND`

# Equally long arrays, an element for each forecast hour. Plain arrays keep a fleet's hourly scoring cheap.
Hours: TypeAlias = dict[str, np.ndarray]


@dataclass(frozen=True)
class Issued:
    """Forecast hours of one variable, with the last value of its target that each issue had seen."""

    variable: str
    valid_time: pd.DatetimeIndex
    lead_h: Ints
    values: Floats  # hour by `VALUE_COLUMNS`
    last_value: Floats


def last_value(inputs: Mapping[str, Any], variable: str) -> float:
    return float(inputs.get("last_measured", {}).get(SCORED[variable], {}).get("value", np.nan))


def score_hours(
    issued: Issued, truth: pd.DataFrame, plan: Plan, references: Mapping[Target, References]
) -> Hours:
    """Losses of each hour. `left_out` is empty where the hour can be scored, and else says why not."""
    target, times = SCORED[issued.variable], issued.valid_time
    rows = truth.index.get_indexer(times)
    actual, left_out = (column[rows] for column in _outcomes(truth, issued.variable))
    unit = plan.installed_mw(times) if target == "power_share" else np.ones(len(times))
    full_scale = unit if target == "power_share" else unit * WIND_SCALE_MS
    quantiles = issued.values[:, 1:]
    low, high = scores.outcome_levels(quantiles, actual, unit * UPPER_BOUND[target], full_scale)
    persistence = climatology = np.full(quantiles.shape, np.nan)
    if reference := references.get(target):
        persistence = reference.persistence(target, issued.last_value, issued.lead_h)
        climatology = reference.by_hour[times.hour]
    numbers = {
        "actual": actual,
        "mean": issued.values[:, 0],
        "median": quantiles[:, QUANTILES.index("q50")],
        "pinball": scores.pinball(quantiles, actual),
        "crps": scores.crps(quantiles, actual),
        "level_low": low,
        "level_high": high,
        "persistence": scores.pinball(persistence * unit[:, None], actual),
        "climatology": scores.pinball(climatology * unit[:, None], actual),
    }
    return {"valid_time": instants(times), "lead_h": issued.lead_h, "left_out": left_out, **numbers}


def join(parts: Sequence[Hours]) -> Hours:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def select(hours: Hours, chosen: np.ndarray) -> Hours:
    return {name: values[chosen] for name, values in hours.items()}


def in_band(hours: Hours, band_h: tuple[int, int]) -> Hours:
    return select(hours, (hours["lead_h"] >= band_h[0]) & (hours["lead_h"] <= band_h[1]))


def scorable(hours: Hours) -> Hours:
    return select(hours, hours["left_out"] == "")


def summarise(hours: Hours) -> dict[str, Any]:
    """`hours`, each of `SCORES`, `hours_left_out` and `left_out`."""
    kept = scorable(hours)
    actual, mean = kept["actual"], kept["mean"]
    reasons = Counter(hours["left_out"][hours["left_out"] != ""])
    figures = dict.fromkeys(SCORES, np.nan)
    if len(actual):
        figures = {
            "pinball": kept["pinball"].mean(),
            "crps": kept["crps"].mean(),
            "bias": (mean - actual).mean(),
            "mae": np.abs(kept["median"] - actual).mean(),
            "rmse": np.sqrt(np.square(mean - actual).mean()),
            "r": scores.correlation(mean, actual),
            "fac2": scores.fac2(mean, actual),
            "coverage": scores.inside_band(kept["level_low"], kept["level_high"]).mean(),
            "skill_persistence": scores.skill(kept["pinball"], kept["persistence"]),
            "skill_climatology": scores.skill(kept["pinball"], kept["climatology"]),
        }
    return {
        "hours": len(actual),
        **{name: None if np.isnan(figure) else float(f"{figure:.6g}") for name, figure in figures.items()},
        "hours_left_out": reasons.total(),
        "left_out": "; ".join(f"{reason} {count}" for reason, count in sorted(reasons.items())) or None,
    }


def _outcomes(truth: pd.DataFrame, variable: str) -> tuple[Floats, np.ndarray]:
    """Outcomes and reasons for leaving them out, each with a last element for hours that `truth` lacks.

    Unplanned stops are scored, since they are a risk that the forecast must carry. Hours under a limit or
    a declared outage say nothing about the wind, and are not.
    """
    actual = truth[variable].to_numpy(float)
    reasons = np.where(np.isnan(actual), NOT_MEASURED, "").astype(object)
    if variable == "power_mw":
        quality = truth["power_mw_quality"].to_numpy(object)
        reasons = np.where(np.isin(quality, SCORED_QUALITIES), reasons, quality)
    return np.append(actual, np.nan), np.append(reasons, NOT_MEASURED)
