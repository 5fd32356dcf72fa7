"""Mother wavelets ranked twice: by how well they reconstruct a series, and by how well they forecast it.

The first is the published test. It only measures the size of the finest detail, and so favours long
filters, which look furthest ahead. The second is the one to choose by.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from windops.errors import NotEnoughHistory
from windops.models.protocol import TrainingData
from windops.models.published.common.point import FEWEST_HOURS, PointMethod, without_delay
from windops.models.published.common.point_inputs import fill_anomalies, outcomes, training_origins
from windops.models.published.wavelet_networks.wavelets import OFF, two_sided_bands
from windops.records import LEAD_BANDS_H, Floats

TRAINING_SHARE = 0.7
MOST_ISSUES = 2000
BANDS_H = {f"rmse_{first}_{last}h": (first, last) for first, last in LEAD_BANDS_H}


def reconstruction_error(values: Floats, wavelet: str) -> tuple[float, float]:
    """RMSE and R² between a series and its first approximation, over the hours that were measured."""
    anomalies, measured = values - np.nanmean(values), np.isfinite(values)
    finest = two_sided_bands(fill_anomalies(anomalies[None])[0], wavelet, level=1)[measured, 0]
    error, variance = float(np.mean(finest**2)), float(np.nanvar(values))
    return error**0.5, 1 - error / variance if variance else np.nan


def rank_wavelets(method: type[PointMethod], training: TrainingData, wavelets: Iterable[str]) -> pd.DataFrame:
    """Rank wavelets, a row for each, best first. All train on the same hours and are scored on later ones."""
    trained = training.truth.dropna().index
    if len(trained) < 2 * FEWEST_HOURS:
        raise NotEnoughHistory(
            f"Ranking wavelets needs {2 * FEWEST_HOURS} usable hours of {training.target} and there are "
            f"{len(trained)}. Ingest more history."
        )
    split, history = trained[int(TRAINING_SHARE * len(trained))], without_delay(training.history)
    past = history.known_by(split)
    earlier = replace(training, history=past, truth=training.truth[past.hourly.index], until=split)
    testing = replace(training, truth=training.truth.where(training.truth.index >= split))
    issues = training_origins(testing, training.target, MOST_ISSUES)
    actual = outcomes(training.truth, issues)
    rows = []
    for wavelet in wavelets:
        fitted = method.fit(replace(earlier, options={**training.options, "wavelet": wavelet}))
        squares = pd.DataFrame((fitted.predict(history, issues) - actual) ** 2)
        errors = [
            squares.iloc[:, first - 1 : last].mean(axis=None) ** 0.5 for first, last in BANDS_H.values()
        ]
        fit = (
            (np.nan, np.nan)
            if wavelet == OFF
            else reconstruction_error(training.truth.to_numpy(float), wavelet)
        )
        rows.append((wavelet, np.nanmean(errors), *errors, *fit))
    table = pd.DataFrame(
        rows, columns=["wavelet", "backtest_rmse", *BANDS_H, "reconstruction_rmse", "reconstruction_r2"]
    )
    for place, test in enumerate(("backtest", "reconstruction"), start=1):
        table.insert(place, f"{test}_rank", table[f"{test}_rmse"].rank(method="min").astype("Int64"))
    return table.sort_values("backtest_rank", kind="stable", ignore_index=True)
