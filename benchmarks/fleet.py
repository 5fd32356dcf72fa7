"""Time the jobs on a fleet, through the real commands and database.

    python -m benchmarks.fleet --out DIR [--sites 100 1000] [--parts hour queries ...] [--against CHECKOUT]

DIR keeps the trained seed, which a second run reuses. The database takes about 9 GB for each 1,000 sites.
"""

import argparse
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from time import perf_counter

import pandas as pd
from pydantic import SecretStr

from benchmarks import fleet_web
from benchmarks.fleet_airflow import airflow_hour
from benchmarks.fleet_data import TIMED_HOURS, ensure_seed, first_timed_hour, grow, timed
from benchmarks.fleet_disk import disk_in_a_year
from windops.environment import Environment
from windops.store.backup import stored_tables
from windops.store.connection import Database, database_url
from windops.store.embedded import server
from windops.times import DAY, HOUR, iso

HISTORY_DAYS = 40
PARTS = ("hour", "queries", "web", "airflow", "backup", "history", "nightly")
QUERIES = {
    "latest forecast": "SELECT * FROM latest_forecasts WHERE site = 'g1site3'",
    "a month of day-ahead forecasts against actuals": """
        SELECT f.valid_time, f.q10, f.q50, f.q90, h.power_mw
        FROM forecasts f JOIN hourly h ON h.site = f.site AND h.time = f.valid_time
        WHERE f.site = 'g1site3' AND f.variable = 'power_mw' AND f.lead_h BETWEEN 25 AND 48
          AND f.valid_time >= '{start}' AND f.valid_time < '{end}'
          AND h.time >= '{start}' AND h.time < '{end}'""",
}


@contextmanager
def scratch_database(home: Path, name: str, template: str) -> Iterator[Database]:
    """A copy of the database `template`, on the server of `home`."""

    def connect(database: str) -> Database:
        url = database_url(Environment(home=home, database_url=None), database)
        return Database(Environment(home=home, database_url=SecretStr(url)))

    with connect("postgres") as admin:
        admin.execute(f"DROP DATABASE IF EXISTS {name}")
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        with connect(name) as db:
            yield db
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def fleet(home: Path, sites: int, history_days: int, with_forecasts: bool = True) -> Iterator[Database]:
    with scratch_database(home, f"fleet_{history_days}_days", server.DATABASE) as db:
        grow(db, sites, history_days, with_forecasts)
        yield db


def two_hourly_runs(db: Database, label: str) -> None:
    """The first meets rows that were all loaded at once; the next, a database as autovacuum keeps it."""
    hourly_run(db, f"{label}, just loaded", first_timed_hour(db))
    db.execute("VACUUM")
    db.execute("CHECKPOINT")
    hourly_run(db, f"{label}, next hour", first_timed_hour(db) + HOUR)


def longer_history(home: Path, sites: int) -> None:
    """The same hour with ten times as much stored."""
    with fleet(home, sites, HISTORY_DAYS) as short, fleet(home, sites, 10 * HISTORY_DAYS) as long:
        fleets = {short: f"{sites} sites, short history", long: f"{sites} sites, long history"}
        for db, label in fleets.items():
            two_hourly_runs(db, label)
        as_of = first_timed_hour(short) + 2 * HOUR
        short_s, long_s = (hourly_run(db, label, as_of) for db, label in fleets.items())
        print(f"  ten times the history: {long_s / short_s:.2f} times as long")
        queries_and_commands(long)
        disk_in_a_year(long)


def backup_and_restore(db: Database) -> None:
    """Back the fleet up, restore it into an empty database, and compare every table's rows."""

    def counts(database: Database) -> dict[str, int]:
        return {name: database.value(f"SELECT count(*) FROM store.{name}") for name in stored_tables(db)}

    home, size_gb = db.settings.home, db.value("SELECT pg_database_size(current_database())") / 1e9
    path, before = home / "fleet.zip", counts(db)
    path.unlink(missing_ok=True)
    wall_s, _, own_gb, _ = timed(db, "db", "backup", path)
    file_gb = path.stat().st_size / 1e9
    print(f"Backup of {size_gb:.1f} GB: {wall_s:.0f} s, {own_gb:.2f} GB, a file of {file_gb:.1f} GB")
    with scratch_database(home, "restored", "template0") as restored:
        wall_s, _, own_gb, _ = timed(restored, "db", "restore", path)
        assert counts(restored) == before
        print(f"  restored in {wall_s:.0f} s, {own_gb:.2f} GB, with all {sum(before.values()):,} rows")
    path.unlink()


def hourly_run(db: Database, label: str, as_of: pd.Timestamp) -> float:
    """Its wall seconds. A run that fell back or trained did other work, and is refused."""
    wall_s, cpu_s, own_gb, server_gb = timed(db, "run", "--as-of", iso(as_of))
    jobs = db.rows(
        "SELECT job, 1000 * avg(duration_s) FROM job_runs JOIN sites USING (site)"
        " WHERE as_of = :as_of GROUP BY job, kind ORDER BY kind DESC, job",
        as_of=as_of,
    )
    each = ", ".join(f"{job} {ms:.0f}" for job, ms in jobs)
    assert "train" not in dict(jobs), as_of
    assert not db.value("SELECT count(fallback) FROM forecast_inputs WHERE issue_time = :at", at=as_of)
    memory = f"{own_gb:.2f} GB + server {server_gb:.2f} GB"
    print(f"Hourly run, {label}: {wall_s:.1f} s, {cpu_s:.0f} CPU s, {memory}; ms each: {each}")
    return wall_s


def queries_and_commands(db: Database) -> None:
    hours = db.value("SELECT 168 * count(*) FROM store.forecasts")
    end = first_timed_hour(db).floor("D")
    for name, query in QUERIES.items():
        times_ms = []
        for _ in range(7):
            started_s = perf_counter()
            rows = len(db.rows(query.format(start=(end - 30 * DAY).date(), end=end.date())))
            times_ms.append(1000 * (perf_counter() - started_s))
        print(f"  {name}: {median(times_ms):.1f} ms for {rows} rows of {hours / 1e6:.1f} M forecast hours")
    for arguments in (("--help",), ("export", "forecast", "g1site3")):
        print(f"  windops {' '.join(arguments)}: {median(timed(db, *arguments)[0] for _ in range(5)):.2f} s")


def nightly(home: Path, sites: int) -> None:
    with fleet(home, sites, history_days=720, with_forecasts=False) as db:
        wall_s, cpu_s, own_gb, _ = timed(
            db, "train", "--as-of", iso(first_timed_hour(db) + (TIMED_HOURS - 1) * HOUR)
        )
        kinds = db.rows(
            """SELECT full_fit, count(*), avg(duration_s) FROM model_versions v JOIN job_runs j USING (site)
               WHERE version = 2 AND j.job = 'train' AND j.as_of = v.known_at GROUP BY 1 ORDER BY 1"""
        )
    assert sum(count for _, count, _ in kinds) == sites
    each = ", ".join(f"{n} {'full fits' if full else 'refreshes'} of {s:.1f} s" for full, n, s in kinds)
    print(f"Nightly training, {sites} sites: {wall_s:.0f} s, {cpu_s:.0f} CPU s, {own_gb:.2f} GB; {each}")
    print(f"  projected for 1,000 sites: {wall_s * 1000 / sites / 60:.0f} min")


def against(checkout: Path, home: Path, sites: int) -> None:
    """Time the same hour in a checkout of 0.1.0, with its own benchmark and its own .venv."""
    options = ("--out", home / "0.1.0", "--sites", sites, "--long-history-sites", 0, "--nightly-sites", 0)
    print(f"In {checkout}:", flush=True)
    line = [checkout / ".venv/bin/python", "-m", "benchmarks.fleet", *options]
    subprocess.run(list(map(str, line)), cwd=checkout, check=True)


def time_fleet(home: Path, sites: int, parts: list[str]) -> None:
    """The parts that share one database."""
    with fleet(home, sites, HISTORY_DAYS) as db:
        two_hourly_runs(db, f"{sites} sites, {HISTORY_DAYS} days stored")
        if "queries" in parts:
            queries_and_commands(db)
        if "web" in parts:
            fleet_web.measure(db, first_timed_hour(db) + 2 * HOUR)
        if "airflow" in parts:
            airflow_hour(db)
        if "backup" in parts:
            backup_and_restore(db)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sites", type=int, nargs="*", default=[1000])
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--fewer-sites", type=int, default=100, help="for the parts history and nightly")
    parser.add_argument("--against", type=Path, help="a checkout of 0.1.0, after `make setup`")
    options = parser.parse_args()
    home = options.out.resolve()
    try:
        ensure_seed(home)
        for sites in options.sites:
            time_fleet(home, sites, options.parts)
            if options.against:
                against(options.against.resolve(), home, sites)
        if "history" in options.parts:
            longer_history(home, options.fewer_sites)
        if "nightly" in options.parts:
            nightly(home, options.fewer_sites)
    finally:
        server.stop(home)


if __name__ == "__main__":
    main()
