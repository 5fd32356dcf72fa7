"""The pinball loss, by which networks are trained, members weighted, models promoted and forecasts scored."""

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from windops.records import LEVELS, Floats

if TYPE_CHECKING:
    from torch import Tensor

Array = TypeVar("Array", Floats, "Tensor")

SCORED = slice(1, -1)  # of `LEVELS`: the evenly spaced q05, q10 ... q95


def quantile_losses(quantiles: Array, actual: Array, levels: Array) -> Array:
    """The loss of each quantile q at level t for the outcome y: max(t (y - q), (t - 1) (y - q)).

    `quantiles` is (..., level) and `actual` is (...), as numpy arrays or torch tensors. The result has the
    shape and unit of `quantiles`.
    """
    errors = actual[..., None] - quantiles
    return (levels - 0.5) * errors + 0.5 * abs(errors)


def pinball(quantiles: Floats, actual: Floats) -> Floats:
    """The mean loss over q05, q10 ... q95, of quantiles that are at `LEVELS` on their last axis."""
    return np.asarray(quantile_losses(quantiles[..., SCORED], actual, LEVELS[SCORED]).mean(axis=-1))
