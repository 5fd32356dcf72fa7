"""A portfolio's forecast from its members', whatever state those are in."""

from collections.abc import Sequence

import numpy as np

from windops.forecast import with_mean
from windops.records import LEVELS, Floats
from windops.scenarios.in_time import InTime
from windops.scenarios.paths import level_weights, total_quantiles


def fill_unforecast(quantiles: Floats, capacities_mw: Floats) -> Floats:
    """Quantiles (site by lead by level) with a stand-in wherever they are NaN.

    Hours past the end of an older forecast get the spread of all its hours together. A site with no
    forecast gets the others' mean share of capacity.
    """
    filled, lacking = quantiles.copy(), np.isnan(quantiles[..., 0])
    absent = lacking.all(axis=1)
    to_sample = level_weights(np.arange(0.01, 1, 0.02))
    for site in np.flatnonzero(lacking.any(axis=1) & ~absent):
        filled[site, lacking[site]] = np.quantile(quantiles[site, ~lacking[site]] @ to_sample, LEVELS)
    if absent.any():
        shares = filled[~absent].sum(axis=0) / capacities_mw[~absent].sum()
        filled[absent] = capacities_mw[absent, None, None] * shares
    return filled


def portfolio_values(quantiles: Floats, in_time: InTime, between: Sequence[Floats]) -> Floats:
    """The mean and quantiles of the total, lead by `VALUE_COLUMNS`. Means do add up, so that one is exact."""
    total = total_quantiles(quantiles, in_time, between)
    added = quantiles.sum(axis=0, dtype=float)
    full_scale = float(added.max())
    values = with_mean(total, added[:, -1] + 1e-6 * full_scale, full_scale)
    mean = with_mean(added, added[:, -1] + 1e-6 * full_scale, full_scale)[:, 0]
    values[:, 0] = np.clip(mean, values[:, 1], values[:, -1])
    return values
