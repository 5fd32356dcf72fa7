"""Ramp forecasts scored as events: hits, misses, false alarms and the Brier score."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windops.records import HORIZON_H, LEAD_BANDS_H, Floats
from windops.scenarios.in_time import BAND_OF_LEAD
from windops.scenarios.ramp_probability import RampForecast, span_h
from windops.scenarios.ramps import DIRECTIONS, Direction, Ramp, RampRule, earliest_ends, find_ramps

COUNTS = ("hits", "misses", "warnings", "false_alarms", "windows", "windows_with_ramp", "squared_error")


class IssuedRamps(NamedTuple):
    """A ramp forecast, with its place in the measured series and the rule that it used."""

    origin: int  # place in the measured series of the hour before the issue; it may lie outside the series
    rule: RampRule
    forecast: RampForecast


def tally_ramps(
    issues: Iterable[IssuedRamps], measured_mw: Floats, capacity_mw: float, origins: range
) -> dict[tuple[Direction, tuple[int, int]], Counter[str]]:
    """`COUNTS` by direction and band of leads, for all that starts from one of the places `origins`.

    A ramp that happened is a hit if a warning in its direction overlaps it, and a warning that overlaps none
    is a false alarm. Windows and warnings with an unmeasured hour in them are left out.
    """

    @cache
    def happened(rule: RampRule, direction: Direction) -> tuple[list[Ramp], Floats]:
        ramps = [ramp for ramp in find_ramps(measured_mw, capacity_mw, rule) if ramp.direction == direction]
        return ramps, _outcomes(measured_mw, capacity_mw, rule, direction)

    tallies: dict[tuple[Direction, tuple[int, int]], Counter[str]] = defaultdict(Counter)
    for issue in issues:
        for direction in DIRECTIONS:
            ramps, outcomes = happened(issue.rule, direction)
            events = _events(issue, direction, ramps, measured_mw, origins)
            for band, counts in (*events, *_windows(issue, direction, outcomes, origins)):
                tallies[direction, LEAD_BANDS_H[band]].update(counts)
    return tallies


def _events(
    issue: IssuedRamps, direction: Direction, ramps: list[Ramp], measured_mw: Floats, origins: range
) -> Iterator[tuple[int, dict[str, float]]]:
    warned = [
        (issue.origin + warning.start, issue.origin + warning.end)
        for warning in issue.forecast.warnings
        if warning.direction == direction
    ]
    for ramp in ramps:
        if ramp.start in origins and issue.origin <= ramp.start and ramp.end <= issue.origin + HORIZON_H:
            hit = any(start < ramp.end and ramp.start < end for start, end in warned)
            yield BAND_OF_LEAD[ramp.start - issue.origin], {"hits" if hit else "misses": 1}
    for start, end in warned:
        if start in origins and end < len(measured_mw) and np.isfinite(measured_mw[start : end + 1]).all():
            came = any(start < ramp.end and ramp.start < end for ramp in ramps)
            yield BAND_OF_LEAD[start - issue.origin], {"warnings": 1, "false_alarms": int(not came)}


def _windows(
    issue: IssuedRamps, direction: Direction, outcomes: Floats, origins: range
) -> Iterator[tuple[int, dict[str, float]]]:
    chances = issue.forecast.chances[direction]
    places = np.arange(max(origins.start, issue.origin), min(origins.stop, issue.origin + len(chances)))
    places = places[np.isfinite(outcomes[places])]
    bands = BAND_OF_LEAD[places - issue.origin]
    errors = (chances[places - issue.origin] - outcomes[places]) ** 2
    sums = zip(
        *(np.bincount(bands, terms).tolist() for terms in (None, outcomes[places], errors)), strict=True
    )
    for band, (count, with_ramp, squared_error) in enumerate(sums):
        if count:
            yield (
                band,
                {"windows": count, "windows_with_ramp": int(with_ramp), "squared_error": squared_error},
            )


def _outcomes(measured_mw: Floats, capacity_mw: float, rule: RampRule, direction: Direction) -> Floats:
    """For each place, 1 if the window from it holds a ramp, 0 if not, and NaN if that cannot be told."""
    span = span_h(rule)
    padded = np.append(measured_mw, np.full(span, np.nan))
    complete = sliding_window_view(np.isfinite(padded), span + 1).all(axis=1)
    ends = earliest_ends(measured_mw, capacity_mw, rule, direction)
    return np.where(complete, ends <= np.arange(len(ends)) + span, np.nan)
