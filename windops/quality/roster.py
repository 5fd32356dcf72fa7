"""How many turbines a farm has in each hour, as turbines are added, renamed, retired or repowered.

A name is not a turbine: the count is of names that report side by side. It starts afresh at a declared
change of capacity, and when new names take over from all the old ones. Nothing here uses hindsight.
"""

import numpy as np

from windops.quality.arrays import trailing_max
from windops.quality.sensor_series import HOUR_S, Grid, SensorSeries, epoch_s, hourly_sum
from windops.records import Bools, Floats, Ints, Plan, Readings

COHORT_S = 24 * HOUR_S  # names that first report within this time of each other came together
# Old and new names may both be exported for a while, so undeclared additions count in full only after this.
TRIAL_S = 60 * 24 * HOUR_S
REMEMBERED_H = 40  # until then, a turbine that falls silent is counted for this long


def first_readings_s(readings: Readings) -> dict[str, int]:
    """The start of each turbine's first reading ever, in seconds since 1970."""
    firsts = {sensor: frame.index[0] for sensor, frame in readings.frames.items() if len(frame)}
    first_s: dict[str, int] = {}
    for sensor, first in sorted((firsts | readings.since).items(), key=lambda item: item[1]):
        if sensor.turbine:
            first_s.setdefault(sensor.turbine, int(first.timestamp()))
    return first_s


def count_turbines(
    readings: Readings, plan: Plan, grid: Grid, powers: list[SensorSeries], installed_mw: Floats
) -> tuple[Floats, list[SensorSeries]]:
    """The number of turbines in each hour of `grid`, silent ones included, and 1 where none is known.

    Also `powers` without the readings that were exported under both an old name and a new one.
    """
    first_s = first_readings_s(readings)
    if not first_s:
        return np.ones(grid.size), powers
    count, on_trial = _established_count(readings, plan, grid, first_s, installed_mw)
    for debut_s in _debuts_s(first_s)[1:] if on_trial.any() else ():
        if not _declared(plan, debut_s):
            powers = _without_copies(powers, first_s, debut_s, count)
    of_turbines = [series for series in powers if series.sensor.turbine]
    if on_trial.any():
        running = trailing_max(_side_by_side(of_turbines, grid, above_mw=0), REMEMBERED_H)
        count = np.where(on_trial, np.maximum(count, running), count)
    return np.maximum(np.maximum(count, _side_by_side(of_turbines, grid)), 1), powers


def _without_copies(
    powers: list[SensorSeries], first_s: dict[str, int], debut_s: int, count: Floats
) -> list[SensorSeries]:
    """Drop readings of old names that a cohort repeats one for one, while more than `count` names report."""
    parts = []
    for place, series in enumerate(powers):
        if series.sensor.turbine and (own_s := first_s[series.sensor.turbine]) < debut_s + COHORT_S:
            rows = np.flatnonzero((series.start_s >= debut_s) & (series.start_s < debut_s + TRIAL_S))
            columns = (series.start_s[rows], series.values[rows].round(4), count[series.hour[rows]])
            parts.append(np.broadcast_arrays(place, rows, 1 if own_s >= debut_s else -1, *columns))
    if not parts:
        return powers
    places, rows, sides, start_s, power_mw, counts = map(np.concatenate, zip(*parts, strict=True))
    _, moments, names = np.unique(start_s, return_inverse=True, return_counts=True)
    too_many = names[moments] > counts
    if not too_many.any():
        return powers
    alike = np.unique(start_s + 1j * power_mw, return_inverse=True)[1]
    copied = too_many & (sides < 0) & (np.bincount(alike, sides)[alike] == 0)
    powers = [series.without(rows[copied & (places == place)]) for place, series in enumerate(powers)]
    return [series for series in powers if len(series.values)]


def _established_count(
    readings: Readings, plan: Plan, grid: Grid, first_s: dict[str, int], installed_mw: Floats
) -> tuple[Floats, Bools]:
    """The count without the names that are still on trial, and the hours in which any are."""
    debuts_s, changes_s = _debuts_s(first_s), [int(start.timestamp()) for start, _ in plan.changes]
    heard = _Heard(readings, first_s, grid, [*debuts_s, *changes_s, *(each + TRIAL_S for each in debuts_s)])
    count, on_trial = np.zeros(grid.size), np.zeros(grid.size, bool)
    for moment_s, is_debut in sorted(
        [*((each, False) for each in changes_s), *((each, True) for each in debuts_s)]
    ):
        begun, named = grid.starts_s + HOUR_S > moment_s, heard.first_s < moment_s + COHORT_S
        if not is_debut:
            count = np.where(begun, heard.count(moment_s, heard.first_s < moment_s), count)
            continue
        alone = begun & (heard.count(moment_s, heard.first_s < moment_s) == 0)
        settled_s = moment_s if _declared(plan, moment_s) else moment_s + TRIAL_S
        count = np.where(
            alone, heard.count(moment_s, named), np.maximum(count, heard.count(settled_s, named))
        )
        on_trial |= begun & ~alone & (grid.starts_s < settled_s)
    # A turbine may go on reporting for some days after the date from which its capacity was taken off.
    return np.minimum(count, _allowed_by_cuts(plan, grid, heard.first_s, installed_mw)), on_trial


class _Heard:
    """When each turbine first reported at or after each of some moments."""

    def __init__(self, readings: Readings, first_s: dict[str, int], grid: Grid, moments_s: list[int]) -> None:
        self.first_s, self._ends_s = np.array(list(first_s.values())), grid.starts_s + HOUR_S
        next_s = {
            name: np.where(first >= np.array(moments_s), first, np.inf) for name, first in first_s.items()
        }
        starts_s = [(sensor, np.array([last.timestamp()])) for sensor, last in readings.before.items()]
        starts_s += [(sensor, epoch_s(frame.index)) for sensor, frame in readings.frames.items()]
        for sensor, start_s in starts_s:
            if sensor.turbine in next_s:
                following_s = np.append(start_s, np.inf)[np.searchsorted(start_s, moments_s)]
                next_s[sensor.turbine] = np.minimum(next_s[sensor.turbine], following_s)
        self._next_s = dict(zip(moments_s, np.array(list(next_s.values())).T, strict=True))

    def count(self, moment_s: int, among: np.ndarray) -> Ints:
        """How many of these turbines reported between the moment and the end of each hour."""
        return np.searchsorted(np.sort(self._next_s[moment_s][among]), self._ends_s)


def _debuts_s(first_s: dict[str, int]) -> list[int]:
    """When each cohort of names began to report."""
    debuts_s: list[int] = []
    for moment_s in sorted(first_s.values()):
        if not debuts_s or moment_s >= debuts_s[-1] + COHORT_S:
            debuts_s.append(moment_s)
    return debuts_s


def _declared(plan: Plan, debut_s: int) -> bool:
    return any(abs(start.timestamp() - debut_s) <= TRIAL_S for start, _ in plan.changes)


def _allowed_by_cuts(plan: Plan, grid: Grid, first_s: Ints, installed_mw: Floats) -> Floats:
    """All the names that ever reported, times the share of its greatest capacity that the farm has left."""
    peak_mw = np.full(grid.size, float(plan.capacity_mw))
    for start, capacity_mw in plan.changes:
        later = grid.starts_s >= start.timestamp()
        peak_mw[later] = np.maximum(peak_mw[later], capacity_mw)
    ever = np.searchsorted(np.sort(first_s), grid.starts_s + HOUR_S)
    return np.asarray(np.rint(ever * installed_mw / peak_mw))


def _side_by_side(powers: list[SensorSeries], grid: Grid, above_mw: float = -np.inf) -> Floats:
    """The turbine-hours reported in each hour, so that a name and its successor add up to one."""
    covered_s: dict[str, Floats] = {}
    for series in powers:
        own_s = hourly_sum(series, grid, series.values > above_mw)
        covered_s[series.sensor.turbine] = np.maximum(covered_s.get(series.sensor.turbine, 0), own_s)
    return np.asarray(np.rint(sum(covered_s.values(), np.zeros(grid.size)) / HOUR_S))
