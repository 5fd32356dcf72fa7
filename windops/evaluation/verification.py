"""Scoring each forecast hour against its measurement, for both `verify` and `backtest`."""

from collections.abc import Container, Mapping, Sequence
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

SCORED: dict[str, Target] = {
    "power_mw": "power_share",
    "delivered_mw": "power_share",
    "wind_speed_ms": "wind_speed_ms",
}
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
    """The newest measurement that a forecast with these `inputs` had seen, as persistence takes it."""
    last = inputs.get("last_measured", {})
    return float(last.get(_reference_name(variable, last), {}).get("value", np.nan))


def _reference_name(variable: str, present: Container[str]) -> str:
    """The series that a variable's skill is measured by. Without cuts, the meter's is that of power."""
    if variable == "delivered_mw" and "delivered_share" in present:
        return "delivered_share"
    return SCORED.get(variable, "power_share")


def score_hours(
    issued: Issued, truth: pd.DataFrame, plan: Plan, references: Mapping[str, References]
) -> Hours:
    """Score each forecast hour. `left_out` is empty where the hour can be scored, and else says why not."""
    target, times = SCORED[issued.variable], issued.valid_time
    actual, left_out = outcomes(truth, issued.variable, times)
    unit = plan.installed_mw(times) if target == "power_share" else np.ones(len(times))
    full_scale = unit if target == "power_share" else unit * WIND_SCALE_MS
    quantiles = issued.values[:, 1:]
    low, high = scores.outcome_levels(quantiles, actual, unit * UPPER_BOUND[target], full_scale)
    persistence = climatology = np.full(quantiles.shape, np.nan)
    if reference := references.get(_reference_name(issued.variable, references)):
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
    """Concatenate sets of hours."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def select(hours: Hours, chosen: np.ndarray) -> Hours:
    """The hours that a mask or an array of indices picks."""
    return {name: values[chosen] for name, values in hours.items()}


def in_band(hours: Hours, band_h: tuple[int, int]) -> Hours:
    """The hours whose lead is in the band, both ends included."""
    return select(hours, (hours["lead_h"] >= band_h[0]) & (hours["lead_h"] <= band_h[1]))


def scorable(hours: Hours) -> Hours:
    """The hours that are not left out."""
    return select(hours, hours["left_out"] == "")


def measured(truth: pd.DataFrame, variable: str) -> pd.Series:
    """The hourly measurements that a variable is scored against: the meter, for either kind of power."""
    return truth["power_mw" if variable == "delivered_mw" else variable]


def outcomes(truth: pd.DataFrame, variable: str, times: pd.DatetimeIndex) -> tuple[Floats, np.ndarray]:
    """What happened in these hours, and the reason for leaving each out, which is empty if there is none.

    Unplanned stops are scored, since they are a risk that the forecast must carry. Hours under a limit or
    a declared outage say nothing about the wind, so they are left out for `power_mw`. `delivered_mw` is
    scored on every hour with a sound meter.
    """
    actual = measured(truth, variable).to_numpy(float)
    reasons = np.where(np.isnan(actual), NOT_MEASURED, "").astype(object)
    if variable != "wind_speed_ms":
        quality = truth["power_mw_quality"].to_numpy(object)
        # Nobody declared an outage that has a share: it was only measured, and the forecast carries it on.
        undeclared = (quality == "outage") & truth["power_share"].notna().to_numpy()
        metered = ~np.isnan(actual) & (undeclared | (variable == "delivered_mw"))
        reasons = np.where(metered | np.isin(quality, SCORED_QUALITIES), reasons, quality)
    rows = truth.index.get_indexer(times)  # -1, the element added last, for an hour that `truth` lacks
    return np.append(actual, np.nan)[rows], np.append(reasons, NOT_MEASURED)[rows]
