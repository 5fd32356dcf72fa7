"""Ranking models that forecast the same hours, with intervals on their differences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from windops.evaluation.verification import Hours, in_band, scorable
from windops.records import HORIZON_H, LEAD_BANDS_H, Floats

ALL_LEADS_H = (1, HORIZON_H)
BLOCK_DAYS = 7  # errors within a week share their weather, so they are drawn together
DRAWS = 2000
COLUMNS = [
    "lead_from_h",
    "lead_to_h",
    "rank",
    "model",
    "hours",
    "pinball",
    "behind_best",
    "behind_low",
    "behind_high",
    "share_left_out",
]


def rank_models(hours_by_model: Mapping[str, Hours]) -> pd.DataFrame:
    """For each band of leads, the models by pinball, and how far each is behind the best."""
    rows = []
    for band_h in (*LEAD_BANDS_H, ALL_LEADS_H):
        of_band = {model: in_band(hours, band_h) for model, hours in hours_by_model.items()}
        kept = {model: scorable(hours) for model, hours in of_band.items()}
        ranked = sorted(
            (hours["pinball"].mean(), model) for model, hours in kept.items() if len(hours["pinball"])
        )
        for rank, (loss, model) in enumerate(ranked, start=1):
            behind = kept[model]["pinball"] - kept[ranked[0][1]]["pinball"]
            interval = difference_interval(behind, kept[model]["valid_time"])
            left_out = round(1 - len(behind) / len(of_band[model]["left_out"]), 4)
            rows.append((*band_h, rank, model, len(behind), loss, behind.mean(), *interval, left_out))
    return pd.DataFrame(rows, columns=COLUMNS)


def difference_interval(differences: Floats, valid_times: np.ndarray) -> tuple[float, float]:
    """95 % interval of the mean by a circular block bootstrap over days; NaN with under three blocks."""
    days = np.unique(valid_times.astype("M8[D]"), return_inverse=True)[1]
    sums, counts = np.bincount(days, differences), np.bincount(days)
    if len(sums) < 3 * BLOCK_DAYS:
        return np.nan, np.nan
    starts = np.random.default_rng(0).integers(len(sums), size=(DRAWS, len(sums) // BLOCK_DAYS, 1))
    drawn = (starts + np.arange(BLOCK_DAYS)) % len(sums)
    low, high = np.quantile(sums[drawn].sum(axis=(1, 2)) / counts[drawn].sum(axis=(1, 2)), [0.025, 0.975])
    return float(low), float(high)
