"""Scores of a single-valued forecast, for comparing a backtest with published results."""

import numpy as np

from windops.records import Floats

POINT_SCORES = ("amplitude_error", "timing_error", "nrmse", "explained", "mape", "mpe")


def rmse_parts(forecast: Floats, actual: Floats) -> tuple[float, float, float]:
    """Errors of offset, amplitude and timing, each as actual less forecast. Their squares sum to the MSE."""
    timing = 2 * (actual.std() * forecast.std() - np.cov(forecast, actual, bias=True)[0, 1])
    return float((actual - forecast).mean()), float(actual.std() - forecast.std()), max(timing, 0) ** 0.5


def point_scores(forecast: Floats, actual: Floats) -> dict[str, float]:
    """Compute those of `POINT_SCORES` that are defined: a calm has no relative error, a constant no range."""
    if not len(actual):
        return {}
    errors, positive = actual - forecast, actual > 0
    _, amplitude, timing = rmse_parts(forecast, actual)
    # Forecast less actual, as `bias` is.
    figures = {"amplitude_error": -amplitude, "timing_error": timing}
    if span := np.ptp(actual):
        mse = np.square(errors).mean()
        figures |= {"nrmse": np.sqrt(mse) / span, "explained": 1 - mse / actual.var()}
    if positive.any():
        relative = errors[positive] / actual[positive]
        figures |= {"mape": np.abs(relative).mean(), "mpe": relative.mean()}
    return {name: float(f"{figure:.6g}") for name, figure in figures.items()}
