"""The quality report of one site, worked out afresh from its readings."""

from pathlib import Path

import pandas as pd

from windops.clock import Clock
from windops.errors import BadInput, NotFound
from windops.files import write_file
from windops.jobs.inputs.weather import load_checked_runs
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake.clean import cleaned_hours, in_parts, measured_parts, measured_span
from windops.models.history import RUN_MAX_AGE
from windops.progress import track
from windops.quality.checks.clocks import site_shifts, site_signals
from windops.quality.inspection import Inspection, inspect
from windops.quality.sensor_series import Grid
from windops.records import RunFault, Sensor
from windops.reports.quality import quality_page
from windops.store.connection import Database
from windops.store.facts.sites import load_farm
from windops.times import HOUR, iso


def write_quality_report(
    db: Database,
    site_id: str,
    clock: Clock,
    out: Path,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
) -> None:
    """Report on [start, end), by default the whole history. Nothing is stored."""
    if start and end and start >= end:
        raise BadInput(f"--from {iso(start)} is not before --to {iso(end)}. Give the earlier time first.")
    site, space = load_farm(db, site_id), Workspace(db, clock)
    if (measured := measured_span(space, site)) is None:
        raise NotFound(
            f"{site.id} has no readings to report on. Load some with `windops ingest {site.id} FILE`."
        )
    start, end = (
        max(start or measured[0], measured[0]).floor("h"),
        min(end or measured[1], measured[1]).ceil("h"),
    )
    if start >= end:
        raise BadInput(
            f"{site.id}'s readings run from {iso(measured[0])} to {iso(measured[1])}. "
            "Choose --from and --to within that."
        )
    facts = space.facts(site)
    parts = measured_parts(space, site, start, end) or in_parts(start, end)[:1]
    tables, points, signals = [], [], []
    run_faults: list[RunFault] = []
    flags: dict[tuple[str, Sensor], list[pd.Series]] = {}
    for begin, stop in track(parts, f"quality {site.id}", len(parts)):
        tables.append(cleaned_hours(space, site, begin, stop))
        first, last = facts.margins(begin, stop)
        readings = facts.readings(first, last)
        runs, faults = load_checked_runs(db, site.id, clock.as_of, first - RUN_MAX_AGE, end=last)
        seen = inspect(site, readings, facts.plan(first), facts.curve, runs)
        signals.append(
            site_signals(site, readings, runs, Grid(int(begin.timestamp()), (stop - begin) // HOUR))
        )
        run_faults += [fault for fault in faults if begin <= fault.issue_time < stop]
        points.append(seen.points.loc[begin : stop - HOUR])
        for instrument, labels in seen.flags.items():
            flags.setdefault(instrument, []).append(labels.loc[begin : stop - HOUR])
    evidence = Inspection(
        {instrument: pd.concat(each) for instrument, each in flags.items()}, pd.concat(points)
    )
    write_file(out, quality_page(site, pd.concat(tables), evidence, site_shifts(site, signals), run_faults))
