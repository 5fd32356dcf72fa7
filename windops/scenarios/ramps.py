"""Ramps in a plain hourly series, by the four definitions of Zhang et al. (2014)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from windops.records import Bools, Floats, Ints
from windops.settings.ramps import RampSettings

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
NEVER = 2**30


@dataclass(frozen=True)
class RampRule:
    """What counts as a ramp: a change of more than a share of capacity in at most `window_h` hours."""

    up_share: float
    down_share: float
    window_h: int
    per_hour: bool = False  # the shares are rates, to be multiplied by the hours taken


DEFINITIONS = {
    "size": RampRule(0.30, 0.30, 12),
    "duration": RampRule(0.25, 0.25, 4),
    "rate": RampRule(0.10, 0.10, 1, per_hour=True),
    "signed": RampRule(0.20, 0.15, 6),
}


class Ramp(NamedTuple):
    """One ramp found in a series."""

    direction: Direction
    start: int  # place in the series of the last value at the old level
    end: int  # and of the first at the new one
    size: float  # positive, in the unit of the series


def rule_of(settings: RampSettings) -> RampRule:
    """The site's definition, with the thresholds that it sets for itself."""
    rule = DEFINITIONS[settings.ramp_definition]
    return replace(
        rule,
        up_share=settings.ramp_up_pct / 100 if settings.ramp_up_pct else rule.up_share,
        down_share=settings.ramp_down_pct / 100 if settings.ramp_down_pct else rule.down_share,
        window_h=settings.ramp_window_h or rule.window_h,
    )


def find_ramps(power: Floats, capacity: float, rule: RampRule) -> list[Ramp]:
    """Each ramp from trough to peak, in order of time. Overlapping ones are merged; none spans a NaN."""
    ramps = []
    for direction in DIRECTIONS:
        rising = as_rise(np.asarray(power, float), direction)
        in_ramp = np.zeros(len(rising) + 1, int)  # element i + 1 is the step from value i to the next
        lowest, highest = np.full(len(rising), np.inf), np.full(len(rising), -np.inf)
        for hours, steep in _steep_enough(rising, capacity, rule, direction):
            before, after = rising[:-hours], rising[hours:]
            lowest, highest = lowest[: len(after)], highest[: len(after)]
            # A pair with a deeper trough or a higher peak inside it would blur the ramp's timing.
            starts = np.flatnonzero(steep & (before < lowest) & (after > highest))
            in_ramp[starts[:, None] + np.arange(1, hours + 1)] = 1
            lowest, highest = np.minimum(lowest, after), np.maximum(highest, after)
        for start, end in np.flatnonzero(np.diff(in_ramp)).reshape(-1, 2).tolist():
            ramps.append(Ramp(direction, start, end, float(rising[end] - rising[start])))
    return sorted(ramps, key=lambda ramp: (ramp.start, ramp.end))


def earliest_ends(power: Floats, capacity: float, rule: RampRule, direction: Direction) -> Ints:
    """For each place along the last axis, the first place by which a ramp from there or later is complete.

    So the values from `start` to `end` hold a ramp exactly if `earliest_ends(...)[start] <= end`.
    """
    count = power.shape[-1]
    spare = np.zeros_like(
        power, np.uint8
    )  # one more than the hours by which the quickest ramp beats the window
    for hours, steep in _steep_enough(as_rise(power, direction), capacity, rule, direction):
        np.maximum(spare[..., :-hours], steep * np.uint8(rule.window_h + 1 - hours), out=spare[..., :-hours])
    ends = np.arange(count, dtype=np.int32) + (rule.window_h + 1) - spare + (spare == 0) * np.int32(NEVER)
    return np.asarray(np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1])


def as_rise(power: Floats, direction: Direction) -> Floats:
    """The series turned so that a ramp in this direction goes up."""
    return power if direction == "up" else -power


def _steep_enough(
    rising: Floats, capacity: float, rule: RampRule, direction: Direction
) -> Iterator[tuple[int, Bools]]:
    share = rule.up_share if direction == "up" else rule.down_share
    for hours in range(1, min(rule.window_h, rising.shape[-1] - 1) + 1):
        # The hair on top keeps a change of exactly the threshold from passing by rounding error.
        threshold = capacity * (share * (hours if rule.per_hour else 1) + 1e-9)
        yield hours, rising[..., hours:] - rising[..., :-hours] > threshold
