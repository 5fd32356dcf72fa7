"""Holding a file's clock against what the site has stored, and naming the options that would mend it.

A finding is a line of the load's account. Nothing is moved.
"""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from windops.jobs.inputs.weather import load_checked_runs, runs_on_demand
from windops.quality.checks.clocks import (
    FEWEST_DAYS,
    MeasuredSignals,
    Shift,
    Signal,
    find_shifts,
    modelled_signals,
)
from windops.quality.checks.weather_runs import describe_fault
from windops.quality.sensor_series import HOUR_S, Grid
from windops.site import Site
from windops.sources.measurements.intervals import Batch
from windops.sources.parsing.time_reader import TimeReader
from windops.sources.parsing.zones import require_zone
from windops.store.connection import Database
from windops.store.facts.readings import load_readings, sample_sensors
from windops.times import HOUR

CHECKED_H = 400 * 24  # enough for both changes of the clocks; the quality report checks all
FAULTS_LISTED = 3
WIDEST_OFFSET_H = 12


class ClockCheck:
    """The check of one file of measurements. Make it before storing them, `add` each batch, then ask."""

    def __init__(self, db: Database, site: Site, hours: Iterable[int], as_of: pd.Timestamp) -> None:
        """`hours` are those that the file's stamps fall in, counted from 1970."""
        self._site, self._grid = site, _fullest_period(hours)
        self._references: list[Signal] = []
        if self._grid.size >= 24 * FEWEST_DAYS:
            runs = runs_on_demand(db, site.id, as_of, *self._grid.index[[0, -1]])
            self._references = _stored_signals(db, site, self._grid, as_of)
            self._references += modelled_signals(site, runs, self._grid)
        self._own = MeasuredSignals(site, self._grid)

    def add(self, batch: Batch) -> None:
        if self._references:
            self._own.add(batch.sensor, batch.start_s, batch.step_s, batch.values)

    def findings(self, times: TimeReader, step_s: int) -> list[str]:
        """A warning of the clearest shift, if there is any."""
        shifts = find_shifts(self._site, product(self._own.signals("this file's "), self._references))
        return [_warning(shift, self._site, self._grid, times, step_s) for shift in shifts[:1]]


def check_loaded_runs(
    db: Database,
    site: Site,
    source: str,
    issue_times: Sequence[pd.Timestamp],
    times: TimeReader,
    as_of: pd.Timestamp,
) -> list[str]:
    """Warnings about runs that have just been stored: those with faults, and their clock."""
    earliest = max(issue_times) - CHECKED_H * HOUR
    issues = {time for time in issue_times if time >= earliest}
    runs, faults = load_checked_runs(db, site.id, as_of, min(issues), end=max(issues))
    own = [run for run in runs if run.source == source and run.issue_time in issues]
    # A run that has been loaded again is judged by its newest version.
    newest = {run.issue_time: run.known_at for run in own}
    listed = [
        fault
        for fault in {fault.issue_time: fault for fault in faults if fault.source == source}.values()
        if fault.issue_time in issues and fault.known_at >= newest.get(fault.issue_time, fault.known_at)
    ]
    lines = [f"check: {describe_fault(fault).removesuffix('.')}" for fault in listed[:FAULTS_LISTED]]
    if more := len(listed[FAULTS_LISTED:]):
        lines.append(f"check: {more} more runs have faults, which `windops quality {site.id}` lists")
    grid = _fullest_period(
        hour for run in own for hour in run.valid_times.astype("M8[h]").astype(int).tolist()
    )
    if grid.size >= 24 * FEWEST_DAYS and (stored := _stored_signals(db, site, grid, as_of)):
        shifts = find_shifts(site, product(modelled_signals(site, own, grid), stored))
        lines += [_warning(shift, site, grid, times, None) for shift in shifts[:1]]
    return lines


def _fullest_period(hours: Iterable[int]) -> Grid:
    """The stretch of up to `CHECKED_H` that holds most of these hours, so that a stray one costs nothing."""
    ordered = np.unique(np.fromiter(hours, np.int64))
    if not len(ordered):
        return Grid(0, 0)
    starts = ordered.searchsorted(ordered - CHECKED_H)
    counts = np.arange(len(ordered)) - starts
    last = np.flatnonzero(counts == counts.max())[-1]
    first_h, last_h = int(ordered[starts[last]]), int(ordered[last])
    return Grid(first_h * HOUR_S, last_h - first_h + 1)


def _stored_signals(db: Database, site: Site, grid: Grid, as_of: pd.Timestamp) -> list[Signal]:
    start, end = grid.index[0], grid.index[-1] + HOUR
    if not (sensors := sample_sensors(db, site.id, as_of, start, end)):
        return []
    readings = load_readings(db, site.id, as_of, start, end, sensors)
    return MeasuredSignals(site, grid).add_readings(readings).signals("the stored ")


def _warning(shift: Shift, site: Site, grid: Grid, times: TimeReader, step_s: int | None) -> str:
    if times.used_tz is None or times.states_zone:
        remedy = "its times state their own zone, which --tz does not change, so correct its export"
    elif options := _likely_options(shift, grid, times.used_tz, site.tz, times.stamp, step_s):
        remedy = f"load it with {' or '.join(options)} instead"
    elif abs(shift.hours) == 1 and (shift.start or shift.end):
        remedy = "give the --tz of a zone whose clocks changed then"
    else:
        remedy = "load the rows of each clock apart, each with its own --tz"
    return (
        f"check: the clocks disagree: {shift.describe()}. Nothing was moved. If this file's clock is the"
        f" wrong one, {remedy}; `windops load undo` takes back a wrong load"
    )


def _likely_options(
    shift: Shift, grid: Grid, used_tz: str, site_tz: str, stamp: str, step_s: int | None
) -> list[str]:
    """The options that would take the shift away, the likeliest first. `step_s` is None for instants."""
    days = grid.index[::24]
    shifted = (days >= (shift.start or days[0])) & (days <= (shift.end or days[-1]))
    used_h = _offsets_h(days, used_tz)

    def fits(tz: str, earlier_h: float = 0) -> bool:
        moved_h = _offsets_h(days, tz) - used_h + earlier_h
        elsewhere_h = 0 if shifted.all() else np.median(moved_h[~shifted])
        error_h = abs(moved_h[shifted].mean() - shift.lag_h)
        return bool(error_h <= shift.doubt_h and abs(elsewhere_h) < 0.5 and moved_h[shifted].any())

    zones = [tz for tz in dict.fromkeys((site_tz, "UTC")) if tz != used_tz]
    if zone := next(filter(fits, zones), None):
        return [f"--tz {zone}"]
    options = []
    if step_s == HOUR_S and stamp != "middle":
        other, earlier_h = ("end", 1) if stamp == "start" else ("start", -1)
        if abs(shift.hours) == 1 and fits(used_tz, earlier_h):
            options.append(f"--stamp {other}")
        elif site_tz != used_tz and fits(site_tz, earlier_h):
            options.append(f"--tz {site_tz} --stamp {other}")
    fixed_h = round(used_h[shifted].mean() + shift.lag_h)
    if abs(fixed_h) <= WIDEST_OFFSET_H and fits(fixed := f"UTC{fixed_h:+d}"):
        options.append(f"--tz {fixed}")
    return options


def _offsets_h(moments: pd.DatetimeIndex, tz: str) -> np.ndarray:
    local = moments.tz_convert(require_zone(tz)).tz_localize(None)
    return np.asarray((local - moments.tz_localize(None)) / HOUR)
