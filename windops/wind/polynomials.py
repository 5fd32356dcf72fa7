"""Polynomial power curves: plain, robust and LASSO.

Speeds are divided by the highest and systems are solved by QR or SVD, because the raw matrix of degree 10
has a condition number near 1e14. They are not centred, which would change which sparse models exist.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval
from sklearn.linear_model import lars_path

from windops.records import Bools, Floats
from windops.wind.bins import bin_numbers
from windops.wind.fitting import Criterion, Fit, best_fit, pool

TOP_DEGREE = 10
LEAST_PENALTY = 1e-4  # as a share of the LASSO penalty that leaves no term
TUKEY_LIMIT = 4.685
MAD_TO_DEVIATION = 1.4826


def fit_terms(speed_ms: Floats, power: Floats, exponents: Sequence[int]) -> Fit:
    """Fit p = Σ b_k v^k over these exponents k, by least squares."""
    points = pool(speed_ms, power)
    top_ms = points.speeds_ms[-1]
    columns = (points.speeds_ms[:, None] / top_ms) ** np.array(exponents)
    return _polynomial(_solve(columns, points.powers, points.weights), exponents, top_ms)


def fit_polynomial(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Fit:
    """Fit polynomials of degree 0 to 10, and keep the best by `criterion`."""
    fits = (fit_terms(speed_ms, power, range(degree + 1)) for degree in range(TOP_DEGREE + 1))
    return best_fit(fits, speed_ms, power, criterion)


def tukey_weights(scaled_errors: Floats) -> Floats:
    """Tukey's biweight of errors in standard deviations: (1 - (e / 4.685)²)², and 0 beyond 4.685."""
    return np.asarray(np.maximum(1 - (scaled_errors / TUKEY_LIMIT) ** 2, 0) ** 2)


def fit_robust_degree(speed_ms: Floats, power: Floats, degree: int, scale_by_bin: bool = True) -> Fit:
    """Least squares, reweighted by Tukey's biweight until the coefficients settle.

    Scatter is ten times wider on the steep part than at rated power, so one scale for all speeds, as
    published, takes ordinary readings there for outliers. Hence a scale for each bin by default.
    """
    order = np.argsort(speed_ms, kind="stable")
    speed_ms, power = speed_ms[order], power[order]
    _, points, counts = np.unique(np.rint(speed_ms * 100), return_inverse=True, return_counts=True)
    columns = (np.bincount(points, speed_ms) / counts / speed_ms[-1])[:, None] ** np.arange(degree + 1)
    bin_sizes = np.unique(bin_numbers(speed_ms), return_counts=True)[1]
    least_scale = max(1e-3 * float(np.ptp(power)), 1e-12)
    weights: Floats = np.ones(len(power))
    scaled: Floats = np.zeros(degree + 1)
    for _ in range(51):
        totals = np.maximum(np.bincount(points, weights), 1e-12)
        before, scaled = scaled, _solve(columns, np.bincount(points, weights * power) / totals, totals**0.5)
        if np.linalg.norm(scaled - before) <= 1e-6 * np.linalg.norm(scaled):
            break
        errors = power - (columns @ scaled)[points]
        if scale_by_bin:
            by_bin = np.split(np.abs(errors), np.cumsum(bin_sizes)[:-1])
            spread = np.repeat(
                [np.partition(part, len(part) // 2)[len(part) // 2] for part in by_bin], bin_sizes
            )
        else:
            spread = np.median(np.abs(errors - np.median(errors)))
        weights = tukey_weights(errors / np.maximum(MAD_TO_DEVIATION * spread, least_scale))
    return _polynomial(scaled, range(degree + 1), speed_ms[-1])


def fit_robust_polynomial(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Fit:
    """Fit robust polynomials of degree 0 to 10, and keep the best. Stops hardly move such a curve."""
    order = np.argsort(speed_ms, kind="stable")
    fits = (fit_robust_degree(speed_ms[order], power[order], degree) for degree in range(TOP_DEGREE + 1))
    return best_fit(fits, speed_ms, power, criterion)


def lasso_path(speed_ms: Floats, power: Floats) -> list[tuple[float, Fit, Bools]]:
    """The penalty λ, the fit and which of v to v¹⁰ survive, from no penalty to the least that leaves none.

    The loss is SSE / 2n + λ Σ|b| on standardised columns, with a free intercept.
    """
    top_ms = speed_ms.max()
    columns = np.vander(speed_ms / top_ms, TOP_DEGREE + 1, increasing=True)[:, 1:]
    means, deviations = columns.mean(axis=0), columns.std(axis=0)
    standardised, centred = (columns - means) / deviations, (power - power.mean()) / (power.std() or 1)
    highest = float(np.abs(standardised.T @ centred).max()) / len(power)
    # Least angle regression is exact, whereas coordinate descent crawls on columns this alike.
    knots, _, at_knots = lars_path(standardised, centred, method="lasso", alpha_min=LEAST_PENALTY * highest)
    at_knots[np.abs(at_knots) < 1e-12] = 0  # rounding can leave 1e-16 of a term that has dropped out
    path = [(0.0, fit_terms(speed_ms, power, range(TOP_DEGREE + 1)), np.ones(TOP_DEGREE, bool))]
    for penalty in knots[0] * np.geomspace(LEAST_PENALTY, 1, 100):
        weights = np.array([np.interp(penalty, knots[::-1], term[::-1]) for term in at_knots])
        slopes, kept = weights * power.std() / deviations, weights != 0
        fit = _polynomial(np.r_[power.mean() - means @ slopes, slopes[kept]], _with_constant(kept), top_ms)
        path.append((penalty * power.std(), fit, kept))
    return path


def fit_lasso(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Fit:
    """The best of the sets of terms on the LASSO's path, each refitted by least squares."""
    survivors = sorted({_with_constant(kept) for _, _, kept in lasso_path(speed_ms, power)})
    return best_fit((fit_terms(speed_ms, power, terms) for terms in survivors), speed_ms, power, criterion)


def triangular_factor(columns: Floats) -> Floats:
    """The R of a QR: a small square on which any least squares among the columns has the same answer."""
    return np.asarray(np.linalg.qr(columns, mode="r"))


def _with_constant(kept: Bools) -> tuple[int, ...]:
    return (0, *(np.flatnonzero(kept) + 1).tolist())


def _solve(columns: Floats, values: Floats, weights: Floats) -> Floats:
    return np.linalg.lstsq(columns * weights[:, None], values * weights)[0]


def _polynomial(scaled: Floats, exponents: Sequence[int], top_ms: float) -> Fit:
    dense = np.zeros(max(exponents) + 1)
    dense[list(exponents)] = scaled
    coefficients = scaled / top_ms ** np.array(exponents)
    terms = (
        f"{coefficient:.10g}" + ("" if exponent == 0 else " v" if exponent == 1 else f" v^{exponent}")
        for coefficient, exponent in zip(coefficients, exponents, strict=True)
    )
    formula = "p = " + " + ".join(terms).replace("+ -", "- ")
    return Fit(lambda speed_ms: np.asarray(polyval(speed_ms / top_ms, dense)), coefficients, formula)
