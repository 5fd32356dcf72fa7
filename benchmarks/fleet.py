"""Time the jobs on fleets of 10, 100 and 1,000 sites, through the real commands and database.

    python -m benchmarks.fleet --out DIR

DIR keeps the database (about 35 GB at its largest) and the trained seed, which a second run reuses.
"""

import argparse
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from time import perf_counter

import pandas as pd
import psutil
from pydantic import SecretStr

from benchmarks.fleet_data import GROUP, TIMED_AT, TRAINED_AT, build_seed, command, grow
from windops.environment import Environment
from windops.store.connection import Database, database_url
from windops.store.embedded import server
from windops.store.schema import open_database
from windops.times import DAY, HOUR, iso

HISTORY_DAYS = 40
TURNS = 6  # in the hour after these, the models are a day old and `run` trains too
QUERIES = {
    "latest forecast": "SELECT * FROM latest_forecasts WHERE site = 'g1site3'",
    "a month of day-ahead forecasts against actuals": """
        SELECT f.valid_time, f.q10, f.q50, f.q90, h.power_mw
        FROM forecasts f JOIN hourly h ON h.site = f.site AND h.time = f.valid_time
        WHERE f.site = 'g1site3' AND f.variable = 'power_mw' AND f.lead_h BETWEEN 25 AND 48
          AND f.valid_time >= '2015-11-20' AND f.valid_time < '2015-12-20'
          AND h.time >= '2015-11-20' AND h.time < '2015-12-20'""",
}


@contextmanager
def fleet(home: Path, sites: int, history_days: int, with_forecasts: bool = True) -> Iterator[Database]:
    embedded, name = Environment(home=home, database_url=None), f"fleet_{history_days}_days"
    with Database(
        Environment(home=home, database_url=SecretStr(database_url(embedded, "postgres")))
    ) as admin:
        admin.execute(f"DROP DATABASE IF EXISTS {name}")
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {server.DATABASE}")
        with Database(Environment(home=home, database_url=SecretStr(database_url(embedded, name)))) as db:
            grow(db, sites, history_days, with_forecasts)
            yield db
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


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


def two_hourly_runs(db: Database, label: str) -> None:
    """The first meets rows that were all loaded at once; the next, a database as autovacuum keeps it."""
    hourly_run(db, f"{label}, just loaded", TIMED_AT)
    db.execute("VACUUM")
    db.execute("CHECKPOINT")
    hourly_run(db, f"{label}, next hour", TIMED_AT + HOUR)


def longer_history(home: Path, sites: int) -> None:
    """The two databases take turns, since one timing varies by more than the difference that is sought."""
    with fleet(home, sites, HISTORY_DAYS) as short, fleet(home, sites, 10 * HISTORY_DAYS) as long:
        fleets = {short: f"{sites} sites, short history", long: f"{sites} sites, long history"}
        for db, label in fleets.items():
            two_hourly_runs(db, label)
        ratios = []
        for as_of in pd.date_range(TIMED_AT + 2 * HOUR, periods=TURNS, freq="h"):
            short_s, long_s = (hourly_run(db, label, as_of) for db, label in fleets.items())
            ratios.append(long_s / short_s)
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"  ten times the history: {median(ratios):.2f} times as long ({spread} over {TURNS} hours)")
        queries_and_commands(long)
        row_sizes(long)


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
    for name, query in QUERIES.items():
        times_ms = []
        for _ in range(7):
            started_s = perf_counter()
            rows = len(db.rows(query))
            times_ms.append(1000 * (perf_counter() - started_s))
        print(f"  {name}: {median(times_ms):.1f} ms for {rows} rows of {hours / 1e6:.1f} M forecast hours")
    for arguments in (("--help",), ("export", "forecast", "g1site3")):
        print(f"  windops {' '.join(arguments)}: {median(timed(db, *arguments)[0] for _ in range(5)):.2f} s")


def row_sizes(db: Database) -> None:
    rows = db.rows(
        """SELECT regexp_replace(relname, '_\\d{4}_\\d\\d$', ''), sum(pg_total_relation_size(oid)),
                  sum(reltuples)
           FROM pg_class WHERE relnamespace = 'store'::regnamespace AND relkind = 'r' AND reltuples > 500
           GROUP BY 1 ORDER BY 2 DESC"""
    )
    print(
        "  bytes a row, with indexes:",
        ", ".join(f"{name} {float(size) / count:.0f}" for name, size, count in rows),
    )
    model_mb = db.value(
        "SELECT pg_total_relation_size('store.model_files') / 1e6 / count(*) FROM store.model_versions"
    )
    print(f"  MB a model: {model_mb:.2f}")


def nightly(home: Path, sites: int) -> None:
    with fleet(home, sites, history_days=720, with_forecasts=False) as db:
        wall_s, cpu_s, own_gb, _ = timed(db, "train", "--as-of", iso(TRAINED_AT + DAY))
        kinds = db.rows(
            """SELECT full_fit, count(*), avg(duration_s) FROM model_versions v JOIN job_runs j USING (site)
               WHERE version = 2 AND j.job = 'train' AND j.as_of = v.known_at GROUP BY 1 ORDER BY 1"""
        )
    assert sum(count for _, count, _ in kinds) == sites
    each = ", ".join(f"{n} {'full fits' if full else 'refreshes'} of {s:.1f} s" for full, n, s in kinds)
    print(f"Nightly training, {sites} sites: {wall_s:.0f} s, {cpu_s:.0f} CPU s, {own_gb:.2f} GB; {each}")
    print(f"  projected for 1,000 sites: {wall_s * 1000 / sites / 60:.0f} min")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sites", type=int, nargs="*", default=[10, 100, 1000])
    parser.add_argument("--long-history-sites", type=int, default=100, help="0 skips it")
    parser.add_argument("--nightly-sites", type=int, default=100, help="0 skips it")
    options = parser.parse_args()
    home = options.out.resolve()
    try:
        with open_database(Environment(home=home, database_url=None)) as db:
            if db.value("SELECT count(*) FROM sites WHERE paused") <= GROUP:
                build_seed(db, home, {"WINDOPS_HOME": str(home), "WINDOPS_DATABASE_URL": ""})
        for sites in options.sites:
            with fleet(home, sites, HISTORY_DAYS) as db:
                two_hourly_runs(db, f"{sites} sites, {HISTORY_DAYS} days stored")
                if sites == max(options.sites):
                    queries_and_commands(db)
        if options.long_history_sites:
            longer_history(home, options.long_history_sites)
        if options.nightly_sites:
            nightly(home, options.nightly_sites)
    finally:
        server.stop(home)


if __name__ == "__main__":
    main()
