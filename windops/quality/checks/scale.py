"""Power on the wrong scale, as when a feed changes from MW to MWh per five minutes, or to kW.

`share` is hourly output as a share of capacity, and `expected` is the share that the power curve gives for
the wind. A stop makes nothing and a cap is level, whereas output in a wrong unit still follows the wind.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windops.quality.arrays import lately, ratio, runs, trailing_count, trailing_sum
from windops.quality.learning import LEARNING_H
from windops.quality.output import IDLE_SHARE
from windops.records import Bools, Floats

WINDOW_H = 48
WINDY_SHARE = 0.15
LEAST_CORRELATION, LEAST_T_STATISTIC = 0.6, 4.0
OVER_RANGE_H = 3
UNWITNESSED_H = 12
SUDDEN_FALL = 0.22  # to this share of the hour before


class Witness(NamedTuple):
    """How far a source of wind is trusted to show that output is too small."""

    ceiling: float  # the output's highest share of capacity
    greatest_ratio: float  # of output to expected output
    fewest_hours: int  # of wind
    holds_h: int  # how long a verdict outlasts its evidence, unless output recovers
    least_usual_ratio: float  # of output to expected output before a fall, which scales `greatest_ratio`


# Energy per quarter of an hour is a quarter of the power. A half could as well be turbines out of service.
MEASURED = Witness(ceiling=0.27, greatest_ratio=0.33, fewest_hours=6, holds_h=18, least_usual_ratio=0.5)
MODELLED = Witness(
    ceiling=0.18, greatest_ratio=0.16, fewest_hours=12, holds_h=LEARNING_H, least_usual_ratio=0
)
# No lull keeps a running farm under this share of its capacity for this many producing hours.
LULL_SHARE, LONGEST_LULL_H = 0.09, 7 * 24


def too_small(share: Floats, expected: Floats, modelled: Callable[[], Floats], hindsight: bool) -> Bools:
    """The hours in which output is a small and steady fraction of what it should be.

    `modelled` gives the share expected from weather runs, and is called only if output has long been low
    with no wind measured. Without hindsight an hour is judged by the `WINDOW_H` hours up to it.
    """
    normal = (share > MEASURED.ceiling) | ((expected >= 0.1) & (share > 0.5 * expected))
    found = _following_the_wind(share, normal, lambda: expected, MEASURED, hindsight)
    unwitnessed = np.where(np.isnan(expected), share, np.nan)
    normal = share > MODELLED.ceiling
    if hindsight:
        found |= endless_lulls(share, np.isnan(expected))
        normal |= ~_unusual_lulls(share)  # weeks of runs are costly to load, and most lulls are plainly real
    return found | _following_the_wind(unwitnessed, normal, modelled, MODELLED, hindsight)


def endless_lulls(share: Floats, unwitnessed: Bools) -> Bools:
    """The stretches of low output, with no wind measured, that last longer than any real lull."""
    found, producing = np.zeros(len(share), bool), (share > IDLE_SHARE) & unwitnessed
    for start, end in runs(~(share > LULL_SHARE)):
        found[start:end] = end - start >= LONGEST_LULL_H and producing[start:end].sum() >= LONGEST_LULL_H
    return found


def too_large(share: Floats, over_range: Bools, expected: Floats, hindsight: bool) -> Bools:
    """The hours of light wind, around hours over the range, in which a magnified output looks possible."""
    sustained: Bools = trailing_count(over_range, OVER_RANGE_H) == OVER_RANGE_H
    if not sustained.any():
        return sustained
    after, before = lately(sustained, WINDOW_H), lately(sustained[::-1], WINDOW_H)[::-1] & hindsight
    unwitnessed = lately(sustained, UNWITNESSED_H) | (after & before)
    return np.where(np.isnan(expected), unwitnessed, (after | before) & (share > 2 * expected)) & (share > 0)


def _unusual_lulls(share: Floats) -> Bools:
    """The stretches of low output that begin with a sudden fall, or are very long."""
    unusual = np.zeros(len(share), bool)
    for start, end in runs(~(share > MODELLED.ceiling)):
        if end - start >= MODELLED.fewest_hours:
            made = np.nan_to_num(share[start:end])
            sudden = start > 0 and made[1:4].max() < SUDDEN_FALL * share[start - 1]
            deep = trailing_count((made > 0) & (made <= LULL_SHARE), WINDOW_H).max() == WINDOW_H
            unusual[start:end] = sudden or deep or np.count_nonzero(made) >= 2.5 * WINDOW_H
    return unusual


def _following_the_wind(
    share: Floats, normal: Bools, expect: Callable[[], Floats], witness: Witness, hindsight: bool
) -> Bools:
    found, producing = np.zeros(len(share), bool), share > 0
    for start, end in runs(~normal):
        if end - start < witness.fewest_hours or producing[start:end].sum() < witness.fewest_hours:
            continue
        made, expected = share[start:end], expect()[start:end]
        windy = (expected >= WINDY_SHARE) & ~np.isnan(made)
        if windy.sum() < witness.fewest_hours:
            continue
        before = slice(max(start - LEARNING_H, 0), start)
        usual_ratio = max(_usual_ratio(share[before], expect()[before]), witness.least_usual_ratio)
        greatest_ratio = witness.greatest_ratio * usual_ratio
        shown = lately(
            _in_proportion(made, expected, windy, witness.fewest_hours, greatest_ratio), witness.holds_h
        )
        if hindsight and shown.any():
            short = np.flatnonzero((expected > 0.02) & (made < greatest_ratio * expected))
            shown[short[0] : None if end == len(share) else short[-1] + 1] = True
        found[start:end] = shown
    return found


def _usual_ratio(share: Floats, expected: Floats) -> float:
    """Output over expected output, at most 1. A farm may always make far less than its curve gives."""
    windy = (expected >= WINDY_SHARE) & ~np.isnan(share)
    return min(float(share[windy].sum() / expected[windy].sum()), 1.0) if windy.any() else 1.0


def _in_proportion(
    made: Floats, expected: Floats, windy: Bools, fewest_hours: int, greatest_ratio: float
) -> Bools:
    """Whether, over the windy hours of the window up to each hour, output is small and correlated."""

    def total(values: Floats | Bools) -> Floats:
        return trailing_sum(np.where(windy, values, 0.0), WINDOW_H)

    hours, made_sum, expected_sum = total(windy), total(made), total(expected)
    covariance = hours * total(made * expected) - made_sum * expected_sum
    variances = (hours * total(made**2) - made_sum**2) * (hours * total(expected**2) - expected_sum**2)
    r = ratio(covariance, np.sqrt(np.maximum(variances, 0)))
    return np.asarray(
        (hours >= fewest_hours)
        & (total(made > 0) >= 0.9 * hours)
        & (made_sum < greatest_ratio * expected_sum)
        & (r >= LEAST_CORRELATION)
        & (r**2 * (hours - 2) >= LEAST_T_STATISTIC**2 * (1 - r**2))
    )
