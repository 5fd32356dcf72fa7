"""The probability of ramps along sample paths, storm cut-out included."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windops.records import HORIZON_H, Bools, Floats, Ints
from windops.scenarios.in_time import InTime
from windops.scenarios.paths import at_ranks, draw_ranks
from windops.scenarios.ramps import DIRECTIONS, Direction, RampRule, as_rise, earliest_ends

RAMP_PATHS = 400
SHORTEST_SPAN_H = 6  # forecasts do not time a ramp more closely than this
KEPT_WHEN_NARROWED = 0.95


class RampWarning(NamedTuple):
    """A likely ramp, during the hours [start, end) counted from the issue time."""

    direction: Direction
    start: int
    end: int
    size_mw: float  # the median among the paths that ramp
    probability: float
    storm: bool  # in most of them, turbines cut out or come back


@dataclass(frozen=True)
class RampForecast:
    """A forecast's ramp warnings, and the probability of a ramp in every window."""

    warnings: list[RampWarning]
    chances: dict[Direction, Floats]  # of a ramp within the `span_h` hours from each hour on


def span_h(rule: RampRule) -> int:
    """The length of the windows that get a probability."""
    return max(rule.window_h, SHORTEST_SPAN_H)


def forecast_ramps(
    quantiles_mw: Floats,
    in_time: InTime,
    capacity_mw: float,
    rule: RampRule,
    min_probability: float,
    last_mw: float = np.nan,
    storm_chance: Floats | None = None,
) -> RampForecast:
    """Estimate ramps by counting them along 400 sample paths of `quantiles_mw` (leads, levels).

    Paths start from `last_mw`, the hour before the issue, so that a ramp about to begin is seen too.
    `storm_chance` is each lead's probability of cut-out.
    """
    ranks = draw_ranks(in_time, RAMP_PATHS)
    stormy = np.rint(RAMP_PATHS * (0 if storm_chance is None else storm_chance)).astype(int)
    # The windiest paths stop. They take the place of the lowest ones, since a model that has seen storms
    # has already put the stops in its low quantiles, and they must not be counted twice.
    shifted = ranks + stormy
    stopped = shifted >= RAMP_PATHS
    paths = np.where(stopped, 0, at_ranks(quantiles_mw, np.minimum(shifted, RAMP_PATHS - 1)))
    # Kept hour by hour in memory, which is how every step below walks through them.
    paths = np.vstack([np.full(RAMP_PATHS, last_mw), paths.T]).T
    stopped = np.vstack([np.zeros(RAMP_PATHS, bool), stopped.T]).T
    span, warnings, chances = span_h(rule), [], {}
    starts = np.arange(HORIZON_H + 1 - span)
    for direction in DIRECTIONS:
        ends = earliest_ends(paths, capacity_mw, rule, direction)
        chances[direction] = np.count_nonzero(ends[:, :-span] <= starts + span, axis=0) / RAMP_PATHS
        rising = as_rise(paths, direction)
        for start in _likeliest_windows(chances[direction], rising.mean(axis=0), span, min_probability):
            window = _narrowed(ends, start, start + span, min_probability)
            warnings.append(_warning(direction, rising, stopped, ends, *window))
    return RampForecast(sorted(warnings, key=lambda warning: warning.start), chances)


def _likeliest_windows(chances: Floats, mean_rising: Floats, span: int, min_probability: float) -> list[int]:
    """Starts of windows that do not overlap. Of equally likely ones, that with the larger change wins."""
    change = np.nan_to_num(mean_rising[span:] - mean_rising[:-span])
    chosen, taken = [], set[int]()
    for start in np.lexsort((-change, -chances))[: np.count_nonzero(chances >= min_probability)].tolist():
        if start not in taken:
            chosen.append(start)
            taken.update(range(start - span + 1, start + span))
    return chosen


def _narrowed(ends: Ints, start: int, end: int, min_probability: float) -> tuple[int, int]:
    """Drop the hours at either side that add next to nothing, so that a sharp ramp gets a sharp window."""

    def chance(first: int, last: int) -> float:
        return np.count_nonzero(ends[:, first] <= last) / len(ends)

    needed = max(KEPT_WHEN_NARROWED * chance(start, end), min_probability)
    while chance(start + 1, end) >= needed:
        start += 1
    while chance(start, end - 1) >= needed:
        end -= 1
    return start, end


def _warning(
    direction: Direction, rising: Floats, stopped: Bools, ends: Ints, start: int, end: int
) -> RampWarning:
    ramping = ends[:, start] <= end
    lowest, rises_mw = rising[:, start], np.zeros(len(rising))
    for hour in range(start + 1, end + 1):
        lowest = np.fmin(lowest, rising[:, hour])
        rises_mw = np.maximum(rises_mw, rising[:, hour] - lowest)
    sizes_mw, storm = np.sort(rises_mw[ramping]), False
    if stopped[:, start : end + 1].any():
        stops = np.diff(stopped[ramping, start : end + 1].astype(np.int8), axis=1)
        storm = bool((stops == (1 if direction == "down" else -1)).any(axis=1).mean() > 0.5)
    return RampWarning(
        direction, start, end, float(sizes_mw[len(sizes_mw) // 2]), len(sizes_mw) / len(ends), storm
    )
