"""Hourly output as shares of capacity: what was delivered, what was available, and what could have been made.

No value depends on a later hour, so forecasts and training can both use them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windops.quality.arrays import lately, ratio, shifted, trailing_max
from windops.quality.checks.checked_hours import CheckedHours
from windops.quality.flags import Flag
from windops.quality.restrictions import of_farm
from windops.quality.sensor_series import hourly_means
from windops.records import Bools, Floats, PowerCurve

RECENT_H = 44
LEAST_AVAILABLE_SHARE = 0.15  # the output of less than this says little about the whole farm
AVAILABILITY_TOLERANCE = 0.1  # by how much of capacity output may exceed an availability that is believed

# An indicator of the potential is checked on at least this many free hours, and may err this much in them.
FEWEST_FREE_HOURS = 4
LARGEST_MEAN_ERROR = 0.15
PRIOR_OUTPUT = 0.3  # in hours at capacity: draws an indicator's scale towards 1 after calm days

LONGEST_REPORT_DELAY_H = 72

# A cap that nobody reported shows as output that is this level for this long, with wind and without.
LEVEL_SHARE, LEVEL_SHARE_ALONE = 0.015, 0.004
LEVEL_H, LEVEL_H_ALONE = 2, 4
LOWEST_CAP_SHARE, HEADROOM_SHARE = 0.05, 0.15


def output_shares(
    found: CheckedHours, power_mw: Floats, capped: Bools, curve: PowerCurve, windows_h: Sequence[int]
) -> dict[str, Floats]:
    """Five values from 0 to 1 for each hour, from the metered `power_mw`, which is NaN where unusable.

    - `available_share`: measured availability over installed capacity; 1 where none was measured lately.
    - `power_share`: what the farm could make, over the available capacity. In a free hour that is the meter.
      In a `capped` one it was at least the meter, and is the greater of that and `estimate_potential` over
      the first of `windows_h` that gives an estimate. With none, it is the meter if that is high, else NaN.
    - `delivered_share`: the meter over installed capacity.
    - `cut`: 1 in a capped hour, 0 in a free one.
    - `limit_share`: the reported limit over installed capacity, else NaN.

    All are NaN in a declared outage, and the last three also under a limit that was announced beforehand.
    """
    restricted, installed_mw = found.restricted, found.installed_mw
    declared = restricted.planned_mw < installed_mw
    metered = np.where(declared, np.nan, np.clip(power_mw / installed_mw, 0, 1))
    available = _available(np.where(declared, np.nan, restricted.measured_mw / installed_mw), metered, capped)
    potential = metered
    if capped.any():
        free, estimate = np.where(capped, np.nan, metered), found.grid.blank()
        indicators = (reference_mw(found) / installed_mw, curve(found.hub_speed_ms) * available)
        for window_h in windows_h:
            estimate = np.where(np.isnan(estimate), estimate_potential(free, indicators, window_h), estimate)
        # With no estimate, a meter that beats the recent free hours is still nearer the truth than they are.
        estimate = np.where(np.isnan(estimate) & (metered > _recent_mean(free)), metered, estimate)
        potential = np.where(capped, np.maximum(metered, np.minimum(estimate, available)), metered)
    unplanned = {
        "delivered_share": metered,
        "cut": np.where(capped, 1, 0 * metered),
        "limit_share": np.where(restricted.limited, restricted.limit_mw / installed_mw, np.nan),
    }
    return {
        "power_share": potential / np.where(available >= LEAST_AVAILABLE_SHARE, available, np.nan),
        "available_share": available,
        **{name: np.where(restricted.announced | declared, np.nan, each) for name, each in unplanned.items()},
    }


def causal_shares(found: CheckedHours, curve: PowerCurve) -> dict[str, Floats]:
    """`output_shares` without hindsight, when limits may be unreported, or reported later than the meter."""
    hours, limited = found.output.hours, found.restricted.limited
    shares = output_shares(found, hours.values, limited, curve, [RECENT_H])
    referenced = np.isfinite(reference := reference_mw(found) / found.installed_mw)
    if referenced.any():
        # After days without a free hour, an unchecked reference is a better input than none at all.
        unchecked = limited & (_windows(shares["cut"] == 0, RECENT_H).sum(axis=1) < FEWEST_FREE_HOURS)
        unchecked &= shares["available_share"] >= LEAST_AVAILABLE_SHARE
        bounded = ratio(np.maximum(reference, shares["delivered_share"]), shares["available_share"]).clip(
            max=1
        )
        shares["power_share"][unchecked] = bounded[unchecked]
        # A grid operator's file brings limits and references together. Until it comes, an hour may have
        # been cut, and probably was if the same hour was on the days before.
        awaited = ~referenced & ~limited & lately(referenced, LONGEST_REPORT_DELAY_H)
        lags_h = range(24, LONGEST_REPORT_DELAY_H + 1, 24)
        usually_cut = np.any([shifted(1.0 * (limited & referenced), lag) == 1 for lag in lags_h], axis=0)
        shares["cut"][awaited] = shares["power_share"][awaited & usually_cut] = np.nan
    # A cap can hold output so still that the meter looks stuck.
    shown = np.where(hours.flags == Flag.STUCK, hours.raw, hours.values) / found.installed_mw
    inferred = _seems_capped(found, shown, curve) & ~limited & ~found.restricted.out
    shares["cut"][inferred], shares["delivered_share"][inferred] = 1, shown[inferred]
    return shares


def estimate_potential(free: Floats, indicators: Sequence[Floats], window_h: int) -> Floats:
    """Each hour's uncapped output by whichever indicator has followed the meter best; NaN if none has.

    `free` is the meter in free hours. An indicator is another's reference output, or the wind through the
    power curve. All are shares of installed capacity. No indicator is taken at its word: it is scaled by
    sum(meter) / sum(indicator) over the free hours among the last `window_h`, and is dropped if its mean
    absolute error in them is still over `LARGEST_MEAN_ERROR`.
    """
    best, least_error = np.full(len(free), np.nan), np.full(len(free), LARGEST_MEAN_ERROR)
    for indicator in indicators:
        paired, wanted = (
            np.isfinite(free + indicator),
            np.flatnonzero(np.isnan(free) & np.isfinite(indicator)),
        )
        meters, values, counted = (
            _windows(np.where(paired, each, 0), window_h)[wanted] for each in (free, indicator, paired)
        )
        scale = (meters.sum(axis=1) + PRIOR_OUTPUT) / (values.sum(axis=1) + PRIOR_OUTPUT)
        error = ratio(np.abs(scale[:, None] * values - meters).sum(axis=1), counted.sum(axis=1))
        better = (counted.sum(axis=1) >= FEWEST_FREE_HOURS) & (error < least_error[wanted])
        best[wanted[better]], least_error[wanted[better]] = (scale * indicator[wanted])[better], error[better]
    return best


def reference_mw(found: CheckedHours) -> Floats:
    """The hourly mean of another's estimate of the farm's uncapped output; NaN where there is none."""
    means = {
        each.sensor: hourly_means(each, found.grid, 0.01).values for each in found.series["reference_mw"]
    }
    return of_farm(means, found.grid, found.output.turbines)


def _available(measured: Floats, metered: Floats, capped: Bools) -> Floats:
    """Measured availability, carried over hours that lack it or in which the meter shows it to be wrong.

    Some farms report the turbines that they pause for a cut as unavailable. So it cannot fall in a capped
    hour: it stays that of the last free one, or with none lately the highest measured.
    """
    if np.isnan(measured).all():
        return 1 + 0 * metered
    believed = np.where(metered > measured + AVAILABILITY_TOLERANCE, np.nan, np.minimum(measured, 1))
    when_free = pd.Series(np.where(capped, np.nan, believed)).ffill(limit=RECENT_H).to_numpy()
    highest = pd.Series(believed).rolling(RECENT_H, min_periods=1).max().to_numpy()
    carried = np.nan_to_num(np.fmax(np.where(np.isnan(when_free), highest, when_free), believed), nan=1)
    return np.where(np.isnan(metered) & np.isnan(believed), np.nan, np.fmax(carried, metered))


def _seems_capped(found: CheckedHours, share: Floats, curve: PowerCurve) -> Bools:
    """The hours that end a level stretch of output, well under the recent best and what the wind allows."""
    best = trailing_max(share, RECENT_H).clip(0, 1)
    could_be = (share > LOWEST_CAP_SHARE) & (share < best - HEADROOM_SHARE) & ~(found.stopped > 0)
    offered_more = curve(found.hub_speed_ms) * best > share + HEADROOM_SHARE
    with_wind = _is_level(share, LEVEL_H, LEVEL_SHARE) & offered_more
    alone = _is_level(share, LEVEL_H_ALONE, LEVEL_SHARE_ALONE) & (found.output.hours.flags != Flag.STUCK)
    return np.asarray(could_be & np.where(np.isnan(found.hub_speed_ms), alone, with_wind))


def _recent_mean(free: Floats) -> Floats:
    hours = _windows(np.isfinite(free), RECENT_H).sum(axis=1)
    return ratio(_windows(np.nan_to_num(free), RECENT_H).sum(axis=1), hours * (hours >= FEWEST_FREE_HOURS))


def _is_level(share: Floats, hours: int, within: float) -> Bools:
    return np.asarray(np.ptp([share, *(shifted(share, by) for by in range(1, hours))], axis=0) <= within)


def _windows(values: np.ndarray, length: int) -> Floats:
    """A view with a row for each hour: the `length` values that end with it."""
    return np.lib.stride_tricks.sliding_window_view(np.r_[np.zeros(length), values], length)[1:]
