"""How much each stored case counts for a query, and the bandwidths that decide it (Amaral, 2015)."""

from collections.abc import Callable

import numpy as np

from windops.records import Floats

START_SHARE = 0.075  # of an input's range
TRIAL_FACTORS = np.array([1 / 3, 1, 5 / 3])  # from the start, these are 2.5, 7.5 and 12.5 % of the range
VERTEX_FACTORS = (1 / 5, 4.0)
DYNAMIC_FACTORS = (0.25, 4.0)
PRUNING_BASE = 5000
WIDENINGS = 6  # each by the root of two
# Smaller weights change nothing, and their squares would be subnormal numbers, which are very slow.
LOWEST_LOG_WEIGHT = -40.0


def log_kernels(cases: Floats, queries: Floats, bandwidths: Floats, periods: Floats) -> Floats:
    """Logs of the product of Gaussian kernels of peak 1, as (queries, cases).

    An input is cyclic where its period is not 0. An input that a query lacks (NaN) is left out.
    """
    straight = periods == 0
    centre = cases[:, straight].mean(axis=0)
    x, q = ((values[:, straight] - centre) / bandwidths[straight] for values in (cases, queries))
    known, q = ~np.isnan(q), np.nan_to_num(q)
    # The expanded square makes all the straight inputs one matrix product.
    left = np.column_stack([q, known, (q**2).sum(axis=1)])
    logs = (left @ np.column_stack([x, -0.5 * x**2, np.full(len(x), -0.5)]).T).astype(np.float32)
    for j in np.flatnonzero(~straight):
        asked, asked_places = np.unique(queries[:, j], return_inverse=True)
        stored, stored_places = np.unique(cases[:, j], return_inverse=True)
        apart = (stored - np.nan_to_num(asked)[:, None] + periods[j] / 2) % periods[j] - periods[j] / 2
        copies = [-0.5 * ((apart + turn * periods[j]) / bandwidths[j]) ** 2 for turn in (-1, 0, 1)]
        table = np.logaddexp.reduce(copies) * ~np.isnan(asked)[:, None]
        logs += table.astype(np.float32)[:, stored_places][asked_places]
    return np.asarray(logs)


def normalised(logs: Floats, case_weights: Floats) -> Floats:
    """Weights that sum to 1 for each query, however far it lies from every case."""
    if not case_weights.all():
        logs = np.where(case_weights > 0, logs, -np.inf)
    weights = logs - logs.max(axis=1, keepdims=True)
    np.exp(np.maximum(weights, LOWEST_LOG_WEIGHT, out=weights), out=weights)
    weights *= case_weights.astype(weights.dtype)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray(weights)


def effective_size(weights: Floats) -> Floats:
    """Kish's effective number of cases, 1 / Σ w², for each row of normalised weights."""
    return np.asarray(1 / np.einsum("qn,qn->q", weights, weights))


def widened(logs: Floats, case_weights: Floats, fewest: float) -> Floats:
    """Weights with all of a query's bandwidths widened together until it rests on `fewest` cases."""
    weights = normalised(logs, case_weights)
    short = np.flatnonzero(effective_size(weights) < fewest)
    for widening in range(1, WIDENINGS + 1):
        weights[short] = wider = normalised(logs[short] / 2**widening, case_weights)
        short = short[effective_size(wider) < fewest]
    return weights


def dynamic_factor(at_base: Floats, at_half: Floats, wanted: float) -> Floats:
    """The bandwidth factor at which the line through two counts of surviving cases reaches `wanted`."""
    slope = np.maximum(at_base - at_half, 1e-9)
    return np.asarray(np.clip(1 - 0.5 * (at_base - wanted) / slope, *DYNAMIC_FACTORS))


def counted(logs: Floats, case_weights: Floats, wanted: float, inputs: int) -> Floats:
    """Weights under the published dynamic bandwidth, counting the cases that survive all inputs jointly."""
    threshold = -inputs * np.log(PRUNING_BASE)
    at_base, at_half = (((logs > threshold * share) & (case_weights > 0)).sum(1) for share in (1, 1 / 4))
    factors = dynamic_factor(at_base, at_half, wanted).astype(logs.dtype)
    return normalised(logs / factors[:, None] ** 2, case_weights)


def agreement(measured: Floats, forecast: Floats) -> Floats:
    """The published case weight: 1 for a case that was forecast exactly, down to 1/11."""
    larger = np.maximum(measured, forecast)
    return np.asarray(1 - np.abs(measured - forecast) / (1.1 * np.where(larger > 0, larger, 1)))


def parabola_vertex(points: Floats, errors: Floats) -> float | None:
    """Where the parabola through three points is lowest; None if it is flat or opens downwards."""
    slopes = np.diff(errors) / np.diff(points)
    curvature = (slopes[1] - slopes[0]) / (points[2] - points[0])
    return float((points[0] + points[1] - slopes[0] / curvature) / 2) if curvature > 0 else None


def search_bandwidths(error: Callable[[Floats], float], start: Floats, passes: int) -> Floats:
    """Minimise `error` one bandwidth at a time, by three trials and their parabola's vertex.

    Each pass centres on the last, so the search can leave the first grid.
    """
    best, least = start, error(start)
    for j in np.tile(np.arange(len(start)), passes):
        chosen = np.arange(len(start)) == j
        tried = {f: least if f == 1 else error(np.where(chosen, f * best, best)) for f in TRIAL_FACTORS}
        if (vertex := parabola_vertex(TRIAL_FACTORS, np.array(list(tried.values())))) is not None:
            vertex = float(np.clip(vertex, *VERTEX_FACTORS))
            tried[vertex] = error(np.where(chosen, vertex * best, best))
        factor = min(tried, key=lambda f: (tried[f], f != 1))
        best, least = np.where(chosen, factor * best, best), tried[factor]
    return best
