"""The method of bins of IEC 61400-12-1."""

from typing import NamedTuple

import numpy as np

from windops.records import Floats, Ints

BIN_WIDTH_MS = 0.5
LEAST_HOURS_IN_BIN = 0.5
LEAST_HOURS_IN_ALL = 180.0


class Bins(NamedTuple):
    """Mean speed and power in each 0.5 m/s bin that has a reading, slowest first."""

    centres_ms: Floats
    speeds_ms: Floats  # the mean of the bin's speeds
    powers: Floats  # the mean of its powers, in the unit given
    counts: Ints


def bin_numbers(speed_ms: Floats) -> Ints:
    """Number each speed's bin. Bins are centred on multiples of 0.5 m/s: bin 16 is [7.75, 8.25)."""
    return np.asarray(np.floor(speed_ms / BIN_WIDTH_MS + 0.5).astype(int))


def bin_means(speed_ms: Floats, power: Floats, least_count: int = 1) -> Bins:
    """Mean speed and power by bin. Rows with a missing value or a negative speed are left out."""
    usable = np.isfinite(speed_ms) & np.isfinite(power) & (speed_ms >= 0)
    numbers, places, counts = np.unique(
        bin_numbers(speed_ms[usable]), return_inverse=True, return_counts=True
    )
    speeds_ms, powers = (np.bincount(places, values[usable]) / counts for values in (speed_ms, power))
    kept = counts >= least_count
    return Bins(numbers[kept] * BIN_WIDTH_MS, speeds_ms[kept], powers[kept], counts[kept])


def bin_quantiles(speed_ms: Floats, values: Floats, levels: Floats) -> Floats:
    """Quantiles of the values in each row's own bin, as (rows, levels). Nothing may be missing."""
    numbers = bin_numbers(speed_ms)
    found = np.empty((len(values), len(levels)))
    for number in np.unique(numbers):
        inside = numbers == number
        found[inside] = np.quantile(values[inside], levels)
    return found


def shortfalls(bins: Bins, step_h: float, cut_in_ms: float, rated_power: float) -> list[str]:
    """List the reasons why IEC 61400-12-1 would call these bins incomplete; none if it would not.

    It asks for 180 hours in all, and 30 minutes in each bin from 1 m/s below cut-in to 1.5 times the speed at
    85 % of rated power. One short bin may be interpolated between its neighbours.
    """
    hours = bins.counts * step_h
    found = []
    if hours.sum() < LEAST_HOURS_IN_ALL:
        found.append(f"it has {hours.sum():.0f} of the {LEAST_HOURS_IN_ALL:.0f} hours needed")
    reached = np.flatnonzero(bins.powers >= 0.85 * rated_power)
    if not len(reached):
        return [*found, "no bin reaches 85 % of rated power"]
    rising = slice(max(reached[0] - 1, 0), reached[0] + 1)
    top_ms = 1.5 * np.interp(0.85 * rated_power, bins.powers[rising], bins.speeds_ms[rising])
    first, last = bin_numbers(np.array([max(cut_in_ms - 1, 0), top_ms]))
    filled = bin_numbers(bins.centres_ms[hours >= LEAST_HOURS_IN_BIN - 1e-9])
    short = np.setdiff1d(np.arange(first, last + 1), filled)
    if len(short) > 1 or first in short or last in short:
        speeds = ", ".join(f"{number * BIN_WIDTH_MS:g}" for number in short)
        found.append(f"it has under 30 minutes at {speeds} m/s")
    return found
