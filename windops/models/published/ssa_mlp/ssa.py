"""Singular spectrum analysis: a series as a sum of components, one for each of its strongest patterns."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windops.records import Floats


def spectrum(lagged: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues of X Xᵀ, largest first, and their vectors as columns. Each row given is a column of X."""
    values, vectors = np.linalg.eigh(lagged.T @ lagged)
    return values[::-1], vectors[:, ::-1]


def components(values: Floats, vectors: Floats) -> Floats:
    """Project on each vector and average the diagonals, as (..., hours, component).

    An hour depends on the next `window - 1`, so `values` must end at the origin of any forecast made from it.
    """
    window = len(vectors)
    scores = sliding_window_view(values, window, axis=-1) @ vectors
    columns = scores.shape[-2]
    sums = np.zeros((*values.shape, vectors.shape[1]))
    for lag in range(window):
        sums[..., lag : lag + columns, :] += scores * vectors[lag]
    return np.asarray(sums / np.convolve(np.ones(columns), np.ones(window))[:, None])


def lag_filters(vectors: Floats, lags: int) -> Floats:
    """Filters (hours, lags, components) that give each component's last values, as known at an origin."""
    return components(np.eye(len(vectors) + lags - 1), vectors)[:, -lags:]
