"""From weighted cases to a distribution on [0, 1]: a Beta, a full density or the cases' own quantiles."""

import numpy as np
from scipy import sparse, special

from windops.records import Floats, Ints

CELLS = 100
DENSITY_EDGES = np.r_[-np.inf, np.linspace(0, 1, 101), np.inf]
AT_BOUND = 0.005
RELIABILITY_BANDS = 10
BETA_MULTIPLIERS = np.geomspace(0.25, 4, 17)


def moments(weights: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    """The Nadaraya-Watson mean and variance for each row of weights. NaN outcomes are left out."""
    known, values = ~np.isnan(outcomes), np.nan_to_num(outcomes)
    total, first, second = (weights @ np.column_stack([known, values, values**2]).astype(float)).T
    mean = first / total
    return mean, np.maximum(second / total - mean**2, 0)


def beta_parameters(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """A Beta's α and β by the method of moments.

    The moments are first moved to where a Beta exists, since all the cases may be at zero.
    """
    mean = np.clip(mean, 1e-4, 1 - 1e-4)
    concentration = 1 / np.clip(variance / (mean * (1 - mean)), 1e-4, 0.999) - 1
    return mean * concentration, (1 - mean) * concentration


def rescaled(
    alpha: Floats, beta: Floats, multipliers: tuple[float, float], shift: float = 0.0
) -> tuple[Floats, Floats]:
    """Amaral's calibration of α and β. Only equal multipliers with no shift keep the mean."""
    return multipliers[0] * alpha + shift, multipliers[1] * beta + shift


def beta_quantiles(alpha: Floats, beta: Floats, levels: Floats) -> Floats:
    """Quantiles (queries, levels) of Beta distributions."""
    return np.asarray(special.betaincinv(alpha[:, None], beta[:, None], levels))


def unreliability(shares: Floats) -> float:
    """Mean squared relative departure of the shares of outcomes in equally likely bands; 0 is ideal."""
    return float(np.mean((shares * len(shares) - 1) ** 2))


def most_reliable_multiplier(alpha: Floats, beta: Floats, outcomes: Floats) -> float:
    """The multiplier of α and β that gives the flattest rank histogram.

    An outcome at a bound takes a random rank among its ties.
    """
    low = np.where(outcomes < AT_BOUND, 0, np.minimum(outcomes, 1 - AT_BOUND))
    high = np.where(outcomes > 1 - AT_BOUND, 1, np.maximum(outcomes, AT_BOUND))
    draws = np.random.default_rng(0).random(len(outcomes))

    def score(multiplier: float) -> float:
        below, above = special.betainc(*rescaled(alpha, beta, (multiplier, multiplier)), [low, high])
        counts, _ = np.histogram(below + draws * (above - below), RELIABILITY_BANDS, (0, 1))
        return unreliability(counts / len(outcomes))

    return float(min(BETA_MULTIPLIERS, key=score))


def weighted_quantiles(weights: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """Quantiles of the cases themselves, which keep the point masses at zero and at capacity."""
    masses, ordered, starts = _cells(weights, outcomes)
    return _invert(masses, ordered[starts[:-1]], ordered[starts[1:] - 1], levels)


def density_masses(weights: Floats, outcomes: Floats, bandwidth: float, edges: Floats) -> Floats:
    """The kernel density's probability between successive edges."""
    masses, ordered, starts = _cells(weights, outcomes)
    below = special.ndtr((edges - ordered[:, None]) / bandwidth)
    shapes = np.add.reduceat(np.diff(below, axis=1), starts[:-1]) / np.diff(starts)[:, None]
    return np.asarray(masses @ shapes)


def density_quantiles(weights: Floats, outcomes: Floats, bandwidth: float, levels: Floats) -> Floats:
    """Quantiles of the kernel density. What spills over a bound stays on it, as calms and full power do."""
    masses = density_masses(weights, outcomes, bandwidth, DENSITY_EDGES)
    edges = DENSITY_EDGES.clip(0, 1)
    return _invert(masses, edges[:-1], edges[1:], levels)


def _cells(weights: Floats, outcomes: Floats) -> tuple[Floats, Floats, Ints]:
    """The weight in each run of sorted outcomes, the sorted outcomes, and where the runs start and end.

    Runs are cut both by count and by value, so none is crowded or wide. Summing them is one sparse product,
    far cheaper than a running total over every case for every query.
    """
    order = np.argsort(outcomes)[: np.count_nonzero(~np.isnan(outcomes))]
    ordered = outcomes[order]
    by_value = np.searchsorted(ordered, np.linspace(0, 1, CELLS // 2 + 1), side="right")
    starts = np.union1d(np.linspace(0, len(order), CELLS + 1).astype(int), by_value)
    # Ties stay in one run, so that the order in which they were sorted cannot matter.
    starts = np.union1d(np.searchsorted(ordered, ordered[starts[:-1]]), [len(order)])
    members = sparse.csr_array(
        (np.ones(len(order), weights.dtype), order, starts), shape=(len(starts) - 1, len(outcomes))
    )
    masses = (members @ weights.T).T.astype(float)
    return masses / masses.sum(axis=1, keepdims=True), ordered, starts


def _invert(masses: Floats, lows: Floats, highs: Floats, levels: Floats) -> Floats:
    """Quantiles of distributions that are uniform within each cell."""
    rows = np.arange(len(masses))[:, None]
    totals = masses.cumsum(axis=1)
    wanted = levels * totals[:, -1:]
    # Lifting each row above the one before lets one search serve them all.
    cell = np.searchsorted((totals + 2 * rows).ravel(), wanted + 2 * rows) - rows * masses.shape[1]
    inside = 1 - (totals[rows, cell] - wanted) / masses[rows, cell]
    return np.asarray(lows[cell] + np.clip(inside, 0, 1) * (highs - lows)[cell])
