"""Three plain forecasts of power that any model should beat, each trained once before a case's first issue.

- `persistence`: the last measured hour, plus the quantiles of its past errors at each lead.
- `climatology`: the quantiles of each hour of the day.
- `trees`: LightGBM quantile models on recent power, the lead, the hour, the month and the weather's wind.
"""

from itertools import count
from math import gcd

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.cases import Case, in_memory
from windops.models.features.issue_batch import IssueBatch, LeadRows, truth_at
from windops.models.features.run_grid import known_mean
from windops.models.forecasters.climatology import YEAR_H
from windops.models.pinball import pinball
from windops.models.references import References
from windops.records import LEAD_BANDS_H, LEVELS, Floats
from windops.times import HOUR

BANDS = {f"{first}-{last}": (first, last) for first, last in LEAD_BANDS_H}
TREE_LEVELS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)  # the other levels are interpolated
TREE_ISSUES, TREE_ROWS, TREES = 3000, 16_000, 60
NEAR_H = LEAD_BANDS_H[0][1]
TREE_SETTINGS = {"objective": "quantile", "min_data_in_leaf": 100, "num_threads": 1, "verbose": -1}


def baseline_scores(case: Case) -> pd.DataFrame:
    """Pinball loss in % of capacity against raw hourly means, with a row for each `model` and `band`."""
    history, hourly = in_memory(case)
    truth = hourly["power_share"]
    past = truth.loc[: case.first_issue - HOUR]
    scored = _measured(IssueBatch(history, case.issues, "power_share", {}).every_lead(), truth)
    references, last_value = References.fit(past), scored.batch.last_value[scored.issues]
    issues = past.index[:: _step_h(len(past))]
    trained = _measured(IssueBatch(history, issues, "power_share", {}).every_lead(), past)
    forecasts = {
        "persistence": references.persistence("power_share", np.nan_to_num(last_value), scored.lead_h),
        "climatology": references.by_hour[scored.valid_h % 24],
        "trees": _tree_quantiles(trained, past, scored),
    }
    rows = []
    for model, quantiles in forecasts.items():
        losses = 100 * pinball(quantiles, truth_at(truth, scored.valid_h))
        for band, (first, last) in BANDS.items():
            rows.append((model, band, losses[(scored.lead_h >= first) & (scored.lead_h <= last)].mean()))
    return pd.DataFrame(rows, columns=["model", "band", "pinball"])


def _step_h(hours: int) -> int:
    """Hours between training issues. It shares no factor with 24, so that every hour of the day is met."""
    return next(step for step in count(max(hours // TREE_ISSUES, 1)) if gcd(step, 24) == 1)


def _measured(lead_rows: LeadRows, truth: pd.Series) -> LeadRows:
    return lead_rows.where(~np.isnan(truth_at(truth, lead_rows.valid_h)))


def _tree_quantiles(trained: LeadRows, past: pd.Series, scored: LeadRows) -> Floats:
    """One set of trees for the first band of leads, and one for the rest."""
    quantiles = np.empty((len(scored.lead_h), len(LEVELS)))
    for near in (True, False):
        own = (scored.lead_h <= NEAR_H) == near
        quantiles[own] = _boosted(trained.where((trained.lead_h <= NEAR_H) == near), past, scored.where(own))
    return quantiles


def _boosted(trained: LeadRows, past: pd.Series, scored: LeadRows) -> Floats:
    # Short leads differ most from one another, so they are drawn most often.
    chances = 1 / (trained.lead_h + 10)
    drawn = np.random.default_rng(0).random(len(chances)) < TREE_ROWS * chances / chances.sum()
    trained = trained.where(drawn)
    examples = lightgbm.Dataset(_tree_inputs(trained), truth_at(past, trained.valid_h))
    inputs = _tree_inputs(scored)
    quantiles = [
        lightgbm.train(TREE_SETTINGS | {"alpha": level}, examples, TREES).predict(inputs, num_threads=1)
        for level in TREE_LEVELS
    ]
    to_levels = np.array([np.interp(LEVELS, TREE_LEVELS, unit) for unit in np.eye(len(TREE_LEVELS))])
    return np.asarray(np.sort(np.column_stack(quantiles)).clip(0, 1) @ to_levels)


def _tree_inputs(lead_rows: LeadRows) -> Floats:
    recent, tables = lead_rows.batch.recent, lead_rows.batch.weather_by_lead.tables
    of_issue = [*recent[:, [-1, -2, -3, -6]].T, *(known_mean(recent[:, -hours:]) for hours in (24, 168))]
    wind = [tables["speed"].take(lead_rows.places + offset_h) for offset_h in (-2, 0, 2)]
    wind += [lead_rows.weather("east"), lead_rows.weather("north")]
    return np.column_stack(
        [
            *(values[lead_rows.issues] for values in of_issue),
            *(np.where(lead_rows.weather("cover") == 1, values, np.nan) for values in wind),
            recent[lead_rows.issues, (lead_rows.lead_h - 1) % 24 - 24],
            lead_rows.lead_h,
            lead_rows.valid_h % 24,
            lead_rows.valid_h % YEAR_H * 12 // YEAR_H,
        ]
    )
