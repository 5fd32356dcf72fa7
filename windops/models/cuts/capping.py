"""The distribution of delivered power, min(potential, cap), from those of the potential and of the cap."""

import numpy as np

from windops.models.cuts.record import CAPS
from windops.records import LEVELS, Floats

# The cap may depend on the wind, so the potential is split at these levels into ranges with a cap each.
WIND_EDGES = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
WIND_SHARES = np.diff(WIND_EDGES)
_TO_WINDS = np.array(
    [np.interp(WIND_EDGES[:-1] + WIND_SHARES / 2, LEVELS, unit) for unit in np.eye(len(LEVELS))]
)


def wind_cases(potential: Floats) -> Floats:
    """The middle of each range of the potential, as (lead, range), from its quantiles (lead, level)."""
    return np.asarray(potential @ _TO_WINDS)


def cut_probability(caps: Floats) -> Floats:
    """The probability of a cut at each lead, from the cap's distribution as (lead, range, cap)."""
    return np.asarray(caps[..., -1] @ WIND_SHARES)


def capped_quantiles(potential: Floats, caps: Floats) -> Floats:
    """Quantiles (lead, level) of delivered power, as shares of capacity.

    With F the distribution of the potential y, and G(x | y) the probability of a cap of x or less, given in
    `caps` as (lead, range of y, cap):

        P(delivered <= x) = F(x) + integral over y > x of G(x | y) dF(y)

    That is evaluated at the potential's own quantiles and at `CAPS`, so with no risk nothing changes.
    """
    leads = np.arange(len(potential))[:, None]
    at_caps = [np.interp(CAPS, row, LEVELS, left=0, right=1) for row in potential]
    values = np.hstack([np.zeros(leads.shape), potential, np.minimum(CAPS, potential[:, -1:])])
    uncapped = np.hstack([np.zeros(leads.shape), np.broadcast_to(LEVELS, potential.shape), at_caps])
    place = np.interp(values, CAPS, np.arange(len(CAPS)))
    below = np.minimum(place.astype(int), len(CAPS) - 2)
    lower, upper = caps[leads, :, below], caps[leads, :, below + 1]
    under_cap = lower + (place - below)[..., None] * (upper - lower)
    windier = np.clip(WIND_EDGES[1:] - uncapped[..., None], 0, WIND_SHARES)
    levels = uncapped + (under_cap * windier).sum(axis=-1)
    rows = zip(np.sort(levels, axis=1), np.sort(values, axis=1), strict=True)
    return np.minimum([np.interp(LEVELS, own, row) for own, row in rows], potential)
