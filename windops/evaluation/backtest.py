"""The results of a backtest, and the tables made from them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from windops.evaluation import leaderboard
from windops.evaluation.point_scores import POINT_SCORES, point_scores
from windops.evaluation.source_scores import source_figures
from windops.evaluation.totals import SCORES, summarise
from windops.evaluation.verification import Hours, in_band, scorable, select
from windops.forecast import Forecast
from windops.records import LEAD_BANDS_H
from windops.site import Site

KEYS = ["site", "model", "variable", "lead_from_h", "lead_to_h"]


@dataclass
class Trial:
    """The backtest of one model at one site: its scored hours, sample forecasts and cost."""

    site: Site
    model: str
    truth: pd.DataFrame
    hours: dict[str, Hours] = field(default_factory=dict)  # by variable
    beside_sources: dict[str, Hours] = field(default_factory=dict)  # see `paired_errors`
    samples: list[Forecast] = field(default_factory=list)
    fallbacks: Counter[str] = field(default_factory=Counter)
    sources: set[str] = field(default_factory=set)
    train_cpu_s: float = 0.0
    forecast_cpu_s: float = 0.0


def contests(trials: Sequence[Trial]) -> dict[tuple[str, str], list[Trial]]:
    """The trials that can be compared, by site and variable."""
    found: dict[tuple[str, str], list[Trial]] = {}
    for trial in trials:
        for variable in trial.hours:
            found.setdefault((trial.site.id, variable), []).append(trial)
    return found


def scores_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """The rows of scores.csv: by band of leads in the variable's unit, and power also in % of capacity."""
    rows = []
    for trial in trials:
        for variable, hours in trial.hours.items():
            for band_h in LEAD_BANDS_H:
                row: dict[str, Any] = dict(
                    zip(KEYS, (trial.site.id, trial.model, variable, *band_h), strict=True)
                )
                band = in_band(hours, band_h)
                kept = scorable(band)
                row |= summarise(band) | point_scores(kept["mean"], kept["actual"])
                row["share_left_out"] = round(1 - row["hours"] / len(band["left_out"]), 4)
                if variable != "wind_speed_ms" and row["hours"]:
                    row |= {
                        f"{name}_pct": round(100 * row[name] / trial.site.capacity_mw, 4)
                        for name in ("pinball", "mae")
                    }
                rows.append(row)
    columns = [*KEYS, "hours", *SCORES, "pinball_pct", "mae_pct", *POINT_SCORES, "hours_left_out", "left_out"]
    return pd.DataFrame(rows, columns=[*columns, "share_left_out"])


def leaderboard_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """The rows of leaderboard.csv: each site's models, ranked on the hours that all of them forecast."""
    rows = []
    for (site_id, variable), rivals in contests(trials).items():
        by_model = {trial.model: trial for trial in rivals}
        ranked = leaderboard.rank_models({trial.model: _shared(trial, rivals, variable) for trial in rivals})
        for row in ranked.round(6).itertuples(index=False):
            trial = by_model[row.model]
            rows.append(
                (site_id, variable, *row, round(trial.train_cpu_s, 1), round(trial.forecast_cpu_s, 1))
            )
    table = pd.DataFrame(
        rows, columns=["site", "variable", *leaderboard.COLUMNS, "train_cpu_s", "forecast_cpu_s"]
    )
    return table.assign(share_left_out=table.pop("share_left_out"))  # newer columns go last


def sources_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """Each other forecaster beside each model, by band of leads, in MW.

    Sources cover different hours, so they are ranked by `relative_mae`: their MAE over the model's on the
    same hours. The model itself ranks at 1.0.
    """
    table = pd.concat(
        [_source_rows(trial).assign(site=trial.site.id, model=trial.model) for trial in trials],
        ignore_index=True,
    )
    keys = ["site", "model", "lead_from_h", "lead_to_h"]
    relative = table["mae"].astype(float) / table["windops_mae"].astype(float).clip(lower=1e-6)
    table["relative_mae"] = relative.round(4)
    table["rank"] = table.groupby(keys)["relative_mae"].rank(method="first").astype(int) + (relative >= 1)
    return table.set_index([*keys, "rank"]).sort_index().reset_index()


def _source_rows(trial: Trial) -> pd.DataFrame:
    """`source_figures`, and `share_missing`: of the model's scored hours, those that the source lacked."""
    table = source_figures(trial.beside_sources)
    bands_h = zip(table["lead_from_h"], table["lead_to_h"], strict=True)
    scored = [len(scorable(in_band(trial.hours["power_mw"], band_h))["lead_h"]) for band_h in bands_h]
    return table.assign(share_missing=(1 - table["hours"].astype(float) / scored).round(4))


def _shared(trial: Trial, rivals: Sequence[Trial], variable: str) -> Hours:
    """The hours that every rival forecast: they differ when an anemometer appears during the period."""

    def keys(of: Trial) -> np.ndarray:
        return np.asarray(of.hours[variable]["valid_time"].astype("i8") + of.hours[variable]["lead_h"])

    own = keys(trial)
    others = [theirs for theirs in map(keys, rivals) if not np.array_equal(own, theirs)]
    return (
        select(trial.hours[variable], np.isin(own, reduce(np.intersect1d, others)))
        if others
        else trial.hours[variable]
    )
