"""Carrying measured availability forward, for the hours in which none is declared."""

from typing import NamedTuple

import numpy as np

from windops.records import HORIZON_H, LEVELS, Floats

# A shortfall that has lasted d hours lasts t more with probability (d / (d + t))^TAIL_INDEX. The index fits
# the availability that ONS reports for Brazil's wind clusters.
TAIL_INDEX = 0.6
SMALL_SHORTFALL = 0.1  # up to this share of capacity, the two outcomes are near enough to be averaged
SAMPLE_LEVELS = (np.arange(100) + 0.5) / 100
TO_SAMPLE = np.array([np.interp(SAMPLE_LEVELS, LEVELS, unit) for unit in np.eye(len(LEVELS))])


class Availability(NamedTuple):
    """The availability to expect, as shares of installed capacity."""

    now: float
    usual: float  # what it returns to; never less than `now`
    chance_unchanged: Floats  # by lead, that it is still as it is now


def recent_availability(shares: Floats) -> Availability:
    """From `available_share` in the hours before the issue time, oldest first and NaN where unknown."""
    hours = np.flatnonzero(~np.isnan(shares))
    if not len(hours):
        return Availability(1.0, 1.0, np.ones(HORIZON_H))
    known = shares[hours]
    now, usual = float(known[-1]), float(max(np.median(known), known[-1]))
    if not usual:  # a farm that has been out for weeks comes back as it last was, or whole
        usual = float(known.max()) or 1.0
    lasted_h = max(int(np.r_[known[::-1] > (now + usual) / 2, True].argmax()), 1)
    ahead_h = len(shares) - 1 - hours[-1] + np.arange(HORIZON_H) + 0.5
    return Availability(now, usual, (lasted_h / (lasted_h + ahead_h)) ** TAIL_INDEX)


def share_of_installed(power_share: Floats, available_share: Floats) -> Floats:
    """Hours' shares of the available capacity as shares of the installed one."""
    return np.asarray(power_share * np.nan_to_num(available_share, nan=1))


def share_of_planned(quantiles: Floats, availability: Availability, planned: Floats | float = 1.0) -> Floats:
    """Turn quantiles (lead, level) of a share of the available capacity into a share of the planned one.

    `planned` is each lead's declared availability over installed capacity; the lower of it and the measured
    one holds. The result is a mixture: availability stays as it is now, or has returned to the usual.
    """
    if availability.now == 1:
        return quantiles
    now, usual = (
        np.reshape(np.minimum(each / np.maximum(planned, 1e-9), 1), (-1, 1))
        for each in (availability.now, availability.usual)
    )
    chance = availability.chance_unchanged[:, None]
    if availability.usual - availability.now <= SMALL_SHORTFALL:
        return np.asarray(quantiles * (chance * now + (1 - chance) * usual))
    sample = quantiles @ TO_SAMPLE
    values = np.hstack([sample * now, sample * usual])
    order = np.argsort(values, axis=1, kind="stable")
    weights = np.where(order < len(SAMPLE_LEVELS), chance, 1 - chance) / len(SAMPLE_LEVELS)
    levels = weights.cumsum(axis=1) - weights / 2
    rows = zip(levels, np.take_along_axis(values, order, axis=1), strict=True)
    return np.array([np.interp(LEVELS, own, row) for own, row in rows])
