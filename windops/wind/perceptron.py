"""A power curve from a network with one input, one layer of tanh units and a linear output."""

import numpy as np

from windops.records import Floats
from windops.wind.fitting import Criterion, Fit, Pooled, best_fit, pool

MOST_UNITS = 10
MOST_STEPS = 100
PATIENCE = 6
VALIDATION_SHARE = 0.3


def fit_perceptron(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Fit:
    """Fit networks of 1 to 10 units, with two readings or more for each weight, and keep the best."""
    most_units = int(np.clip((len(power) // 2 - 1) // 3, 1, MOST_UNITS))
    fits = (fit_units(speed_ms, power, units) for units in range(1, most_units + 1))
    return best_fit(fits, speed_ms, power, criterion)


def fit_units(speed_ms: Floats, power: Floats, units: int, seed: int = 0) -> Fit:
    """Fit one network by Levenberg-Marquardt on 70 % of the readings, stopping early on the rest."""
    top_ms, size = speed_ms.max(), np.abs(power).max() or 1.0
    checking = np.random.default_rng(seed).permutation(len(power)) < VALIDATION_SHARE * len(power)
    training, validation = (
        pool(speed_ms[rows] / top_ms, power[rows] / size, step_ms=0.002) for rows in (~checking, checking)
    )
    # Each unit starts with its slope over its own stretch of the speeds.
    slopes = np.full(units, 2.0 + units)
    centres = np.linspace(speed_ms.min() / top_ms, 1, units + 2)[1:-1]
    start = np.r_[slopes, -slopes * centres, np.full(units, 0.5 / units), 0.5]
    weights = _train(start, training, validation)
    formula = f"{units} tanh unit{'s' * (units > 1)}"
    return Fit(lambda speeds_ms: size * _output(weights, speeds_ms / top_ms), weights, formula)


def _train(weights: Floats, training: Pooled, validation: Pooled) -> Floats:
    best, least, idle_steps, damping = weights, np.inf, 0, 1e-2
    for _ in range(MOST_STEPS):
        errors = _errors(weights, training)
        jacobian = _jacobian(weights, training.speeds_ms) * training.weights[:, None]
        curvature, gradient = jacobian.T @ jacobian, jacobian.T @ errors
        while damping < 1e10:
            tried = weights - np.linalg.solve(curvature + damping * np.eye(len(weights)), gradient)
            if np.sum(_errors(tried, training) ** 2) < errors @ errors:
                weights, damping = tried, max(damping / 10, 1e-7)
                break
            damping *= 10
        idle_steps += 1
        if (checked := float(np.sum(_errors(weights, validation) ** 2))) < least:
            best, least, idle_steps = weights, checked, 0
        if idle_steps == PATIENCE:
            break
    return best


def _errors(weights: Floats, points: Pooled) -> Floats:
    return points.weights * (_output(weights, points.speeds_ms) - points.powers)


def _output(weights: Floats, inputs: Floats) -> Floats:
    slopes, offsets, heights = weights[:-1].reshape(3, -1)
    return np.asarray(np.tanh(inputs[:, None] * slopes + offsets) @ heights + weights[-1])


def _jacobian(weights: Floats, inputs: Floats) -> Floats:
    slopes, offsets, heights = weights[:-1].reshape(3, -1)
    hidden = np.tanh(inputs[:, None] * slopes + offsets)
    by_offset = heights * (1 - hidden**2)
    return np.column_stack([by_offset * inputs[:, None], by_offset, hidden, np.ones(len(inputs))])
