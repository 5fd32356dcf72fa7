"""A fleet to time: ten sites built through the real commands, then copied inside the database.

Each of the ten is La Haute Borne, shifted by some hours and rescaled, with power, wind speed and a daily
weather run, and has the default model trained on two years. Copies cost the jobs just what originals do.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import psutil

from windops import demo
from windops.clock import Clock, now
from windops.demo.weather import simulated_runs
from windops.environment import Environment
from windops.jobs.run import run_step
from windops.store.backup import stored_tables
from windops.store.connection import Database, database_url
from windops.store.facts.sites import members
from windops.store.facts.weather import save_runs
from windops.store.results.forecast_values import add_hours, save_values
from windops.store.results.forecasts import forecast_by_id
from windops.store.schema import open_database
from windops.times import DAY, HOUR, iso, utc

GROUP = 10  # sites in a portfolio, so that each has nine neighbours
EXTRACTS = ("measurements", "era5")
ORIGINAL_TIME = pd.Timestamp("2015-12-20T19:00Z")  # the data is moved so that this is the first timed hour
TIMED_HOURS = 3
TRAINED_BEFORE = 21 * HOUR  # a day after that, `run` would train too
HOURLY_ISSUES = 192  # all that reach into the hours being scored

IDS = {"id", "model_id", "forecast_id", "load_id", "change_id", "sensor_id"}
ID_STEP = 1_000_000
TIME_COLUMNS = {"readings": "time", "hourly": "time", "weather_runs": "issue_time"}


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "windops", *map(str, arguments)]


def timed(db: Database, *arguments: object) -> tuple[float, float, float, float]:
    """Wall seconds, the command's CPU seconds, and the peak GB of the command and of the database server."""
    variables = {"WINDOPS_HOME": str(db.settings.home), "WINDOPS_DATABASE_URL": database_url(db.settings)}
    postmaster = psutil.Process(db.value("SELECT pg_backend_pid()")).parent()
    started_s, cpu_before_s, peaks_gb = perf_counter(), sum(os.times()[2:4]), [0.0, 0.0]
    with psutil.Popen(command(*arguments), env=os.environ | variables, stdout=subprocess.DEVNULL) as process:
        while True:
            with suppress(psutil.TimeoutExpired):
                assert process.wait(2) == 0, arguments
                return perf_counter() - started_s, sum(os.times()[2:4]) - cpu_before_s, *peaks_gb
            peaks_gb = [
                max(peak, _tree_gb(root)) for peak, root in zip(peaks_gb, (process, postmaster), strict=True)
            ]


def _tree_gb(root: psutil.Process) -> float:
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            total += process.memory_full_info().pss
    return total / 1e9


def ensure_seed(home: Path) -> None:
    """Build the ten sites in this home, unless they are there. Their timed hours end at the present one."""
    with open_database(Environment(home=home, database_url=None)) as db:
        if db.value("SELECT count(*) FROM sites WHERE paused") <= GROUP:
            _build_seed(db, home, now().floor("h") - TIMED_HOURS * HOUR)


def first_timed_hour(db: Database) -> pd.Timestamp:
    """The hour after the seed's newest forecast."""
    return utc(db.value("SELECT max(issue_time) FROM store.forecasts WHERE site_id = 'site0'")) + HOUR


def seed_sites(timed_at: pd.Timestamp) -> Iterator[tuple[str, float, pd.DataFrame, pd.DataFrame]]:
    """Each site's id, capacity in MW, hourly readings and reanalysis. Both reach 11 days past `timed_at`."""
    random = np.random.default_rng(0)
    farm, era5 = (demo.read_extract(name).shift(freq=timed_at - ORIGINAL_TIME) for name in EXTRACTS)
    for number in range(GROUP):
        scale, shift = int(random.integers(2, 30)), int(random.integers(0, 6))
        hours = farm.assign(power_mw=farm["power_mw"] * scale).shift(shift, freq="h")
        yield f"site{number}", round(8.2 * scale, 1), hours, era5.shift(shift).bfill()


def _build_seed(db: Database, home: Path, timed_at: pd.Timestamp) -> None:
    def windops(*arguments: object) -> None:
        variables = {"WINDOPS_HOME": str(home), "WINDOPS_DATABASE_URL": ""}
        subprocess.run(command(*arguments), env=os.environ | variables, check=True)

    random, last_as_of = np.random.default_rng(0), timed_at + (TIMED_HOURS - 1) * HOUR
    for site, capacity_mw, hours, era5 in seed_sites(timed_at):
        place = ("--lat", -5 - random.random(), "--lon", -36 - random.random(), "--hub-height-m", 80)
        windops("site", "add", site, "--capacity-mw", capacity_mw, *place, "--portfolio", "group")
        hours[hours.index < last_as_of].to_csv(home / "hours.csv")
        windops("ingest", site, home / "hours.csv")
        save_runs(db, site, simulated_runs(era5, last_as_of), timed_at)
    windops("train", "--as-of", iso(timed_at - TRAINED_BEFORE))
    for hours_before in (2, 1):
        windops("run", "--as-of", iso(timed_at - hours_before * HOUR))
    windops("site", "pause", "group")


def grow(db: Database, sites: int, history_days: int, with_forecasts: bool = True) -> None:
    """Copy the seed until there are this many live sites, each with this much of everything stored."""
    timed_at = first_timed_hour(db)
    start = timed_at.floor("D") - history_days * DAY
    db.execute("SET session_replication_role = replica")  # the copies' keys are sound by construction
    if with_forecasts:
        _add_past_forecasts(db, start, timed_at - 2 * HOUR)
        run_step(db, "verify", [site.id for site in members(db, "group")], Clock(timed_at - HOUR, "replay"))
    for table, columns in stored_tables(db).items():
        if table in ("outbox", "alerts"):
            continue
        seed = " AND ".join(
            [
                f"{name} !~ '^g[0-9]'"
                for name in columns
                if name == "site_id" or (table, name) == ("sites", "id")
            ]
            + [f"coalesce({name}, 0) < {ID_STEP}" for name in columns if name in IDS and table != "sites"]
            + ([f"{TIME_COLUMNS[table]} >= :start"] if table in TIME_COLUMNS else [])
        )
        if seed:
            db.execute(
                f"""INSERT INTO store.{table} ({", ".join(columns)}) OVERRIDING SYSTEM VALUE
                    SELECT {", ".join(_copied(table, name) for name in columns)}
                    FROM generate_series(1, :copies) AS copy,
                         LATERAL (SELECT * FROM store.{table} WHERE {seed} AND copy > 0 OFFSET 0) seed""",
                copies=sites // GROUP,
                start=start,
            )
    db.execute(
        "SELECT setval(format('store.%I', sequencename), :next) FROM pg_sequences WHERE schemaname = 'store'",
        next=ID_STEP * (sites // GROUP + 1),
    )
    rename_neighbours(db)
    db.execute("SET session_replication_role = DEFAULT")
    db.execute("ANALYZE")
    db.execute("CHECKPOINT")


def rename_neighbours(db: Database) -> None:
    """A model knows its neighbours by name, and would be fitted afresh among strangers."""
    renamed = f"""convert_to(regexp_replace(convert_from(content, 'UTF8'), '(site[0-9])',
                                            'g' || model_id / {ID_STEP} || '\\1', 'g'), 'UTF8')"""
    db.execute(
        f"""UPDATE store.model_files SET content = {renamed}, sha256 = encode(sha256({renamed}), 'hex')
            WHERE model_id > {ID_STEP} AND name LIKE '%.json'"""
    )


def _copied(table: str, column: str) -> str:
    if column == "site_id" or (table, column) == ("sites", "id"):
        return f"'g' || copy || {column}"
    if (table, column) == ("sites", "settings"):
        moved = "'lon', CAST(settings ->> 'lon' AS float8) - copy / 100.0"
        renamed = f"jsonb_build_object('portfolio', 'g' || copy || portfolio, {moved})"
        return f"settings || jsonb_strip_nulls({renamed})"
    return "false" if column == "paused" else f"{column} + copy * {ID_STEP}" if column in IDS else column


def _add_past_forecasts(db: Database, start: pd.Timestamp, first: pd.Timestamp) -> None:
    """Repeat the seed's `first` forecast back in time: hourly for eight days, and daily before that."""
    hours_back = [*range(1, HOURLY_ISSUES - 1), *range(HOURLY_ISSUES, (first - start) // HOUR, 24)]
    db.execute(
        """CREATE TEMPORARY TABLE past AS
           SELECT id AS original, 1000 + row_number() OVER (ORDER BY back DESC, id) AS id,
                  back * interval '1 hour' AS back
           FROM store.forecasts, unnest(CAST(:hours AS integer[])) AS back WHERE issue_time = :first""",
        hours=hours_back,
        first=first,
    )
    tables = stored_tables(db)
    for table, key in (
        ("forecasts", "id"),
        ("calibration_memory", "forecast_id"),
    ):
        times = {"issue_time", "valid_time", "known_at", "learnt_until"}
        values = [
            "past.id" if name == key else f"{name} - back" if name in times else name
            for name in tables[table]
        ]
        recent = f"AND back < interval '{HOURLY_ISSUES} hours'" if table == "calibration_memory" else ""
        db.execute(
            f"""INSERT INTO store.{table} ({", ".join(tables[table])}) OVERRIDING SYSTEM VALUE
                SELECT {", ".join(values)} FROM past JOIN store.{table} t ON t.{key} = original {recent}
                ORDER BY past.id"""
        )
    original = cache(partial(forecast_by_id, db))
    for past in db.rows("SELECT id, original, back FROM past ORDER BY id"):
        add_hours(db, first - past.back)
        save_values(db, past.id, replace(original(past.original), issue_time=first - past.back))
    db.execute("ANALYZE")
