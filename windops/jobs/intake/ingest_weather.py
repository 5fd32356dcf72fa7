"""Loading archived weather runs."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile

import pandas as pd

from windops.clock import now
from windops.errors import BadInput
from windops.jobs.intake.clock_check import check_loaded_runs
from windops.jobs.intake.ingest import first_set_aside, is_new_file, printable
from windops.progress import progress
from windops.site import Site
from windops.sources.parsing.rows import open_rows
from windops.sources.tables import remembered_options as memory
from windops.sources.tables.options import NO_OPTIONS, ReadOptions, split_maps
from windops.sources.tables.unpack import Source
from windops.sources.weather.columns import WEATHER
from windops.sources.weather.reader import WeatherTable
from windops.store.connection import Database
from windops.store.facts.files import load_remembered_options, save_remembered_options, save_set_aside
from windops.store.facts.loads import new_load
from windops.store.facts.weather import save_runs, weather_lock
from windops.times import iso


@dataclass(frozen=True)
class LoadedRuns:
    """What a load of weather runs, or of another forecaster's, did."""

    stored: int  # runs that were new, longer or corrected
    issue_times: list[pd.Timestamp]
    set_aside: int
    understood: list[str]

    def summary(self) -> str:
        issued = f"issued from {iso(min(self.issue_times))} to {iso(max(self.issue_times))}"
        aside = f"; {self.set_aside} rows set aside" if self.set_aside else ""
        unchanged = len(self.issue_times) - self.stored
        return f"{self.stored} new or changed and {unchanged} unchanged runs, {issued}{aside}"


def check_source_name(source: str) -> None:
    """Refuse a name that a source of runs cannot have."""
    if not re.fullmatch(r"\w[\w .-]{0,63}", source):
        raise BadInput(
            f"--source {source!r} cannot be used. Give up to 64 letters, digits, '_', '-' and '.'."
        )


def ingest_weather_file(
    db: Database,
    site: Site,
    path: Path,
    source: str,
    delay: pd.Timedelta,
    options: ReadOptions = NO_OPTIONS,
    *,
    run_every_s: int | None = None,
    again: bool = False,
    live: bool = False,
    origin: str | None = None,
) -> LoadedRuns:
    """Store all of a file's runs, or none. Each is known `delay` after its issue time, or now if `live`."""
    check_source_name(source)
    remembered, maps = load_remembered_options(db, site.id), split_maps(options.maps)
    of_maps, of_options = f"weather maps:{source}", [f"weather options:{source}"]
    usual = memory.remembered_options(remembered, of_options)
    file = Source(path, origin or printable(path))
    given = memory.first_given(options, ReadOptions(tz=usual.tz))
    rows = open_rows(file, WEATHER, given, usual, memory.remembered_maps(remembered, of_maps))
    with TemporaryFile() as scratch:
        read = WeatherTable(rows, run_every_s, scratch)
        stored, issue_times = 0, []
        with (
            db.transaction(lock=weather_lock(site.id)),
            new_load(db, site.id, "weather", file.name) as load,
            progress(f"Loading {file.name}", read.spool.count) as advance,
        ):
            is_new = again or is_new_file(db, site.id, read.spool, rows.set_aside, source)
            for runs in read.runs(source, delay):
                runs = [replace(run, known_at=now()) for run in runs] if live else runs
                issue_times += [run.issue_time for run in runs]
                stored += save_runs(db, site.id, runs, now()) if is_new else 0
                advance(sum(next(iter(run.values.values())).size for run in runs))
            if not issue_times:
                raise file.fault("Every value in it is missing. Check the export that made it.")
            load.count(read.spool.count, issue_times)
            learned = memory.with_options(of_options, memory.first_given(options, usual))
            save_remembered_options(db, site.id, memory.with_maps(remembered, of_maps, maps) | learned)
            if is_new:
                save_set_aside(db, site.id, file.name, rows.set_aside.rows.values())
    understood = read.describe() + first_set_aside(site.id, rows.set_aside)
    if stored and not live and (times := read.times.valid or read.times.issue):
        understood += check_loaded_runs(db, site, source, issue_times, times, now() + delay)
    return LoadedRuns(stored, issue_times, rows.set_aside.count, understood)
