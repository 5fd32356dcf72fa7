"""Wavelet bands that never look ahead."""

import numpy as np

from windops.records import Floats


def haar_bands(values: Floats, levels: int) -> Floats:
    """The one-sided Haar à trous transform along the last axis, as (..., hours, levels + 1).

    The bands are D1 to DJ, then AJ, and they sum to the series. Each hour depends on the last 2^J hours
    alone, with the first value standing for earlier ones. Fill gaps first, since a NaN spreads.
    """
    smooth, details = np.asarray(values, float), []
    hours = np.arange(smooth.shape[-1])
    for level in range(levels):
        smoother = (smooth + smooth[..., np.maximum(hours - 2**level, 0)]) / 2
        details.append(smooth - smoother)
        smooth = smoother
    return np.stack([*details, smooth], axis=-1)


def carry_forward(values: Floats) -> Floats:
    """Fill each gap along the last axis with the value before it. A gap at the start stays."""
    known_at = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    return np.take_along_axis(values, np.maximum.accumulate(known_at, axis=-1), axis=-1)
