"""Loading another forecaster's runs."""

from dataclasses import replace
from datetime import time
from tempfile import TemporaryFile

import pandas as pd

from windops.clock import now
from windops.errors import BadInput
from windops.jobs.intake.ingest import first_set_aside
from windops.jobs.intake.ingest_weather import LoadedRuns, check_source_name
from windops.progress import progress
from windops.records import ExternalRun
from windops.site import Site
from windops.sources.forecasts.issue_rules import issued_at, issued_day_ahead
from windops.sources.forecasts.reader import ONS_PROGRAMME, ForecastTable, open_forecasts
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.run_times import IssueRule
from windops.sources.tables import remembered_options as memory
from windops.sources.tables.options import ReadOptions, split_maps
from windops.sources.tables.unpack import Source
from windops.store.connection import Database
from windops.store.facts.changes import note_change, past_lock
from windops.store.facts.external_runs import save_external_runs
from windops.store.facts.files import (
    load_remembered_options,
    note_file,
    save_remembered_options,
    save_set_aside,
)
from windops.store.facts.loads import new_load
from windops.times import iso

# ONS does not say when it publishes a day's programme. So late an hour cannot flatter a backtest by much.
ONS_ISSUE_HOUR = time(23)


def ingest_forecast_file(
    db: Database,
    site: Site,
    file: Source,
    source: str,
    delay: pd.Timedelta,
    options: ReadOptions,
    *,
    issued: pd.Timestamp | time | None = None,
    again: bool = False,
    live: bool = False,
) -> LoadedRuns:
    """Store all of a file's runs, or none. Each is known `delay` after its issue time, or now if `live`.

    `issued` is for a table with no issue times: the moment of its one run, or the hour at which each of its
    days was forecast on the day before. Without it, such a table that comes `live` is issued on arrival.
    """
    check_source_name(source)
    if source.lower() == "windops":
        raise BadInput("A source cannot be named windops, since it is ranked beside it. Give another name.")
    remembered, arrival = load_remembered_options(db, site.id), now()
    of_maps, of_options = f"forecast maps:{source}", [f"forecast options:{source}"]
    usual = memory.remembered_options(remembered, of_options)
    given = memory.first_given(options, ReadOptions(usual.tz, usual.stamp, usual.step_s, plant=usual.plant))
    rows = open_forecasts(file, given, usual, memory.remembered_maps(remembered, of_maps))
    with TemporaryFile() as scratch:
        rule = _issue_rule(rows, site, issued, arrival if live else None)
        read = ForecastTable(rows, site, rule, issued is not None, scratch)
        stored, issue_times, looks_ahead = 0, [], False
        with (
            db.transaction(lock=past_lock(site.id)),
            new_load(db, site.id, "forecasts", file.name) as load,
            progress(f"Loading {file.name}", read.spool.count) as advance,
        ):
            # A run that is dated by its arrival is told from an earlier one only by its values.
            undated = live and not read.times.issue
            is_new = not undated or note_file(db, site.id, read.content.digest() + source.encode())
            for runs in read.runs(source):
                runs = [_dated(run, delay, arrival, live, undated) for run in runs]
                issue_times += [run.issue_time for run in runs]
                looks_ahead |= any(_end(run) > run.issue_time for run in runs)
                if fresh := save_external_runs(db, site.id, runs, arrival, again) if runs and is_new else []:
                    known_at = min(run.known_at for run in fresh)
                    note_change(db, site.id, "forecasts", known_at, known_at, known_at)  # to be scored
                stored += len(fresh)
                advance(sum(len(run.valid_times) for run in runs))
            if not issue_times:
                raise file.fault("Every value in it is missing. Check the export that made it.")
            if not looks_ahead:
                raise file.fault(
                    f"All its intervals end before their issue time, such as {iso(issue_times[0])}, so it is"
                    " no forecast. Check both times."
                )
            load.count(read.spool.count, issue_times)
            learned = memory.with_options(of_options, memory.first_given(options, usual))
            maps = memory.with_maps(remembered, of_maps, split_maps(options.maps))
            save_remembered_options(db, site.id, maps | learned)
            save_set_aside(db, site.id, file.name, rows.set_aside.rows.values())
    if max(issue_times) > arrival:
        rows.warn(f"a run is issued at {iso(max(issue_times))}, which is still to come, and waits until then")
    understood = read.describe() + first_set_aside(site.id, rows.set_aside)
    return LoadedRuns(stored, issue_times, rows.set_aside.count, understood)


def _issue_rule(
    rows: RowReader, site: Site, issued: pd.Timestamp | time | None, arrival: pd.Timestamp | None
) -> IssueRule | None:
    if issued is None:
        issued = ONS_ISSUE_HOUR if rows.facts["format"] == ONS_PROGRAMME else arrival
    if isinstance(issued, time):
        zone = rows.options.tz or site.tz
        rows.facts["issue_time"] = f"{issued:%H:%M} on the day before, in {zone}"
        return issued_day_ahead(issued, zone)
    if issued is not None:
        rows.facts["issue_time"] = iso(issued)
        return issued_at(issued)
    return None


def _dated(
    run: ExternalRun, delay: pd.Timedelta, arrival: pd.Timestamp, live: bool, undated: bool
) -> ExternalRun:
    """The run with its `known_at`. What is here already cannot be due later, whatever its usual delay."""
    issue_time = min(run.issue_time, arrival.floor("s")) if undated else run.issue_time
    known_at = arrival if live else min(issue_time + delay, arrival)
    return replace(run, issue_time=issue_time, known_at=max(known_at, issue_time))


def _end(run: ExternalRun) -> pd.Timestamp:
    return pd.Timestamp(run.valid_times[-1], tz="UTC") + pd.Timedelta(minutes=float(run.minutes[-1]))
