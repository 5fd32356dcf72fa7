"""Checks of weather runs: each by itself, against its source's earlier runs, and against other sources.

A run is judged only by the runs that were known before it, so a verdict never changes.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windops.quality.arrays import runs as stretches
from windops.quality.filling.heights import Heights
from windops.quality.modelled_wind import run_speed_ms, speed_heights_m
from windops.records import Floats, RunFault, WeatherRun
from windops.times import iso

COMPARED_AT_M = 100
COMPARED_H, FEWEST_COMPARED_H = 96, 18
# A model's wind never rests on one value for this long. Fewer steps than this may agree by rounding.
LONGEST_LEVEL_H, FEWEST_LEVEL_STEPS = 24, 5
HIGHEST_SPEED_MS = 75.0
UNIT_FACTOR, LEAST_CHANGE_MS = 1.6, 2.5  # knots, the nearest unit, are 1.94 to 1 m/s
SHAPE_TOLERANCE = 0.5  # the root mean square difference after scaling, as a share of the mean speed
USUAL_MEANS_MS = (2.5, 13.0)  # of several days at 100 m
FAR_MS, FAR_FACTOR = 4.0, 2.5
REMEMBERED_RUNS = 60
# Kelvin, pascals or a field of zeros would reach the forecast through the density of the air.
AIR_RANGES = {"temperature": (-90, 60), "surface_pressure": (400, 1100), "relative_humidity": (0, 110)}


class Wind(NamedTuple):
    """A run's speed at `COMPARED_AT_M`."""

    times_h: Floats
    speed_ms: Floats
    mean_ms: float


@dataclass
class _Source:
    """What is remembered of one source's runs."""

    heights: Heights = field(default_factory=Heights)
    accepted: Wind | None = None  # the newest run that passed
    previous: Wind | None = None  # the last one that had wind, whether it passed or not
    means_ms: deque[float] = field(default_factory=lambda: deque(maxlen=REMEMBERED_RUNS))
    rescaled_means_ms: list[float] = field(default_factory=list)  # of the runs since a change of unit


def check_runs(runs: Iterable[WeatherRun]) -> tuple[tuple[WeatherRun, ...], tuple[RunFault, ...]]:
    """The runs that can be used, mended where a height was lacking, and what was wrong with any run.

    `runs` and both results are in the order in which they became known.
    """
    sources: dict[str, _Source] = defaultdict(_Source)
    kept, faults = [], []
    for given in runs:
        source = sources[given.source]
        run, reason = _without_impossible_wind(given)
        run, lacking = source.heights.restore(run)
        run, of_air = _without_impossible_air(run)
        times_h, speed_ms = run_speed_ms(run, COMPARED_AT_M)
        usable = reason is None
        if len(times_h):
            wind = Wind(times_h, speed_ms, float(speed_ms.sum()) / len(speed_ms))
            others = [each for each in sources.values() if each is not source]
            accepted = [each.accepted for each in others if each.accepted]
            verdict = _repeated(wind, source) or _in_another_unit(wind, source, accepted)
            verdict = verdict or _far_from_the_rest(wind, source, others)
            usable, reason, source.previous = verdict is None, verdict or reason, wind
            if usable:
                source.accepted = wind
                source.means_ms.append(wind.mean_ms)
                source.heights.learn(run, restored=lacking is not None)
        if usable:
            kept.append(run)
        if text := lacking if usable and lacking else reason or of_air:
            kind = "missing-height" if usable and lacking else "bad-weather-run"
            faults.append(RunFault(run.source, run.issue_time, run.known_at, kind, text))
    return tuple(kept), tuple(faults)


def describe_fault(fault: RunFault) -> str:
    """The fault and what was done about it, in two sentences."""
    done = (
        "It is estimated from another height"
        if fault.kind == "missing-height"
        else "Those values are set aside"
    )
    return f"The {fault.source} run of {iso(fault.issue_time)} {fault.reason}. {done}."


def _without_impossible_wind(run: WeatherRun) -> tuple[WeatherRun, str | None]:
    """The run with NaN for speeds that rest on one value or are out of range, and what was taken out."""
    values, reason = run.values, None
    for name in speed_heights_m(tuple(values)):
        members = values[name]
        level = members[:, 1:] == members[:, :-1]
        too_fast = members > HIGHEST_SPEED_MS
        if np.count_nonzero(level) < FEWEST_LEVEL_STEPS - 1 and not too_fast.any():
            continue
        impossible = np.zeros(members.shape, bool)
        for member, rests in enumerate(level):
            for start, end in stretches(rests):
                span_h = (run.valid_times[end] - run.valid_times[start]) / np.timedelta64(1, "h")
                zeros = members[member, start] == 0 and span_h >= LONGEST_LEVEL_H / 2
                if end - start + 1 >= FEWEST_LEVEL_STEPS and (span_h >= LONGEST_LEVEL_H or zeros):
                    impossible[member, start : end + 1] = True
                    reason = f"has {name} at {members[member, start]:g} for {span_h:.0f} hours on end"
        if too_fast.any():
            # A lone value is a code for a missing one. Varied ones show that the rest are magnified too.
            impossible |= too_fast | (len(np.unique(members[too_fast])) > 1)
            reason = f"has {name} up to {np.nanmax(members):.0f} m/s"
        if impossible.any():
            values = values | {name: np.where(impossible, np.nan, members)}
    return replace(run, values=values) if reason else run, reason


def _without_impossible_air(run: WeatherRun) -> tuple[WeatherRun, str | None]:
    """The run with NaN for temperature, pressure and humidity outside `AIR_RANGES`, and what was found."""
    values, reason = run.values, None
    for name, (lowest, highest) in _air_ranges(tuple(values)).items():
        if (outside := (values[name] < lowest) | (values[name] > highest)).any():
            reason = f"has {name} at {values[name][outside][0]:g}"
            values = values | {name: np.where(outside, np.nan, values[name])}
    return replace(run, values=values) if reason else run, reason


@lru_cache(maxsize=256)
def _air_ranges(names: tuple[str, ...]) -> dict[str, tuple[int, int]]:
    return {name: bounds for name in names for stem, bounds in AIR_RANGES.items() if name.startswith(stem)}


def _repeated(wind: Wind, source: _Source) -> str | None:
    """The same numbers under later times. The same numbers for the same times are only a steady forecast."""
    before = source.previous
    if before is None or wind.mean_ms != before.mean_ms or len(wind.times_h) < FEWEST_LEVEL_STEPS:
        return None
    if not np.array_equal(wind.speed_ms, before.speed_ms) or wind.times_h[0] == before.times_h[0]:
        return None
    own_ms, earlier_ms = _paired(wind, before)
    return (
        None if len(own_ms) and np.allclose(own_ms, earlier_ms) else "repeats the numbers of the run before"
    )


def _in_another_unit(wind: Wind, source: _Source, others: list[Wind]) -> str | None:
    if source.rescaled_means_ms:
        factor = _continued_factor(wind, source)
    elif source.accepted:
        factor = _unit_factor(wind, source.accepted, source.means_ms)
    else:
        factors = [_unit_factor(wind, other, ()) for other in others]
        factor = factors[0] if factors and all(factors) and wind.mean_ms > USUAL_MEANS_MS[1] else None
    if factor is None or any(_agree(wind, other) for other in others):
        source.rescaled_means_ms = []
        return None
    source.rescaled_means_ms.append(wind.mean_ms)
    return f"has {factor:.2g} times the wind of other runs, as if in another unit"


def _unit_factor(wind: Wind, other: Wind, usual_means_ms: Sequence[float]) -> float | None:
    """The factor, if a run is another's shape at another size, and the other's size is the likelier."""
    own_ms, other_ms = _paired(wind, other)
    factor = _factor(own_ms, other_ms)
    if (
        factor is None
        or 1 / 2 < factor < UNIT_FACTOR
        or abs(own_ms.mean() - other_ms.mean()) < LEAST_CHANGE_MS
    ):
        return None
    misfit = np.sqrt(np.mean((own_ms / factor - other_ms) ** 2)) / other_ms.mean()
    if misfit > SHAPE_TOLERANCE * max(1.0, abs(np.log2(factor))):
        return None
    lowest_ms, highest_ms = USUAL_MEANS_MS
    if factor > 1:
        return factor if other.mean_ms > lowest_ms or wind.mean_ms > highest_ms else None
    # Other units give larger numbers than m/s, so a fall is as likely the end of a fault as its start.
    usual_ms = min(float(np.median(usual_means_ms or [highest_ms])), highest_ms / 2)
    return factor if wind.mean_ms * other.mean_ms < usual_ms**2 else None


def _continued_factor(wind: Wind, source: _Source) -> float | None:
    """The factor, if a run is still in the unit of those set aside before it."""
    if source.previous is None:
        return None
    usual_ms = np.mean(source.means_ms or USUAL_MEANS_MS)
    drift = float(np.mean([*source.rescaled_means_ms, wind.mean_ms]) / usual_ms)
    step = _factor(*_paired(wind, source.previous)) or 1.0
    undone = -np.log(step) / np.log(drift)  # the share of the change that this run takes back
    if undone > 0.6 or (undone > 0.3 and _agree(wind, source.accepted)):
        return None
    # The last good run soon ends. Beyond it the runs must stay unusual, so that a wrong verdict cannot last.
    factor = source.accepted and _factor(*_paired(wind, source.accepted))
    return next((each for each in (factor, drift) if each and abs(np.log(each)) > np.log(1.3)), None)


def _far_from_the_rest(wind: Wind, source: _Source, others: list[_Source]) -> str | None:
    """Far from two witnesses or more that agree with each other. The source's last good run is one."""
    witnesses = [each.accepted for each in (*others, source) if each.accepted]
    if len(witnesses) < 2 or any(_distance_ms(wind, each) < FAR_MS for each in reversed(witnesses)):
        return None
    witnesses = [each for each in witnesses if len(_paired(wind, each)[0])]
    # When the weather really changes, the first source to see it is set aside, and bears out the second.
    if len(witnesses) < 2 or any(
        each.previous and _distance_ms(wind, each.previous) < FAR_MS for each in others
    ):
        return None
    nearest_ms = min(_distance_ms(wind, each) for each in witnesses)
    between_ms = [_distance_ms(witnesses[0], other, wind.times_h[0]) for other in witnesses[1:]]
    if not any(nearest_ms > FAR_FACTOR * each_ms for each_ms in between_ms):
        return None
    return f"is {nearest_ms:.1f} m/s from the other forecasts of the same hours, which agree"


def _paired(wind: Wind, other: Wind, from_h: float = -np.inf) -> tuple[Floats, Floats]:
    """Both runs' speeds over the first `COMPARED_H` hours that they share, or nothing if those are few."""
    first_h = max(wind.times_h[0], other.times_h[0], from_h)
    last_h = min(wind.times_h[-1], other.times_h[-1], first_h + COMPARED_H)
    if last_h - first_h < FEWEST_COMPARED_H:
        return np.empty(0), np.empty(0)
    shared = slice(wind.times_h.searchsorted(first_h), wind.times_h.searchsorted(last_h, "right"))
    return wind.speed_ms[shared], np.interp(wind.times_h[shared], other.times_h, other.speed_ms)


def _factor(own_ms: Floats, other_ms: Floats) -> float | None:
    own, other = float(own_ms.sum()), float(other_ms.sum())
    return own / other if own > 0 and other > 0 else None


def _agree(wind: Wind, other: Wind | None) -> bool:
    factor = other and _factor(*_paired(wind, other))
    return bool(factor and 1 / 1.3 < factor < 1.3)


def _distance_ms(wind: Wind, other: Wind, from_h: float = -np.inf) -> float:
    """The root mean square difference; NaN if the runs share too few hours."""
    own_ms, other_ms = _paired(wind, other, from_h)
    return float(np.sqrt(np.mean((own_ms - other_ms) ** 2))) if len(own_ms) else np.nan
