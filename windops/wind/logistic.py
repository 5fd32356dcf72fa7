"""Logistic power curves with 3, 4 and 5 parameters, by bounded least squares."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from windops.records import Floats
from windops.wind.fitting import Fit, pool

FREE = (-np.inf, np.inf)


def logistic_3(speed_ms: Floats, b1: float, b2: float, b3: float) -> Floats:
    """p = b1 / (1 + exp(-b2 (v - b3))): a plateau, a slope in s/m and a midpoint in m/s."""
    return np.asarray(b1 * expit(b2 * (speed_ms - b3)))


def logistic_4(speed_ms: Floats, b1: float, b2: float, b3: float, b4: float) -> Floats:
    """p = b1 (1 + b2 exp(-v / b4)) / (1 + b3 exp(-v / b4)), with v and b4 in m/s."""
    decay = np.exp(-speed_ms / b4)
    return np.asarray(b1 * (1 + b2 * decay) / (1 + b3 * decay))


def logistic_5(speed_ms: Floats, b1: float, b2: float, b3: float, b4: float, b5: float) -> Floats:
    """p = b1 + (b2 - b1) / (1 + (v / b3)^b4)^b5. With b4 < 0, b1 is the floor and b2 the plateau.

    It is computed in logarithms, which keeps a calm from overflowing.
    """
    log_ratio = np.log(np.maximum(speed_ms, 1e-300) / b3)
    return np.asarray(b1 + (b2 - b1) * np.exp(-b5 * np.logaddexp(0, b4 * log_ratio)))


def fit_logistic_3(speed_ms: Floats, power: Floats) -> Fit:
    """Fit `logistic_3` by bounded least squares."""
    formula = "{0} / (1 + exp(-{1} (v - {2})))"
    bounds = [FREE, (0.01, 10), (0, 40)]
    return _fit(logistic_3, formula, speed_ms, power, [power.max(), 0.6, 8], bounds)


def fit_logistic_4(speed_ms: Floats, power: Floats) -> Fit:
    """Fit `logistic_4`, starting from the 3-parameter fit (its case b2 = 0), so that it is never worse."""
    plateau, slope, midpoint_ms = fit_logistic_3(speed_ms, power).parameters
    formula = "{0} (1 + {1} exp(-v / {3})) / (1 + {2} exp(-v / {3}))"
    bounds = [FREE, FREE, (0, np.inf), (0.05, 200)]  # a negative b3 would put a pole in the curve
    start = [plateau, 0, np.exp(min(slope * midpoint_ms, 50)), 1 / slope]
    return _fit(logistic_4, formula, speed_ms, power, start, bounds)


def fit_logistic_5(speed_ms: Floats, power: Floats) -> Fit:
    """Fit `logistic_5` by bounded least squares."""
    formula = "{0} + ({1} - {0}) / (1 + (v / {2})^{3})^{4}"
    bounds = [FREE, FREE, (0.5, 60), (-200, -0.1), (0.001, 100)]  # the branch b4 > 0 fits worse
    return _fit(logistic_5, formula, speed_ms, power, [0, power.max(), 9, -5, 1], bounds)


def _fit(
    shape: Callable[..., Floats],
    formula: str,
    speed_ms: Floats,
    power: Floats,
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> Fit:
    points = pool(speed_ms, power)
    weights = points.weights / (np.abs(power).max() or 1)  # so that the tolerances suit any unit of power
    found = least_squares(
        lambda parameters: weights * (shape(points.speeds_ms, *parameters) - points.powers),
        start,
        bounds=tuple(np.array(bounds).T),
        x_scale="jac",
        ftol=1e-12,
        max_nfev=200,
    ).x
    shown = (f"({value:.6g})" if value < 0 else f"{value:.6g}" for value in found)
    return Fit(lambda speeds_ms: shape(speeds_ms, *found), found, "p = " + formula.format(*shown))
