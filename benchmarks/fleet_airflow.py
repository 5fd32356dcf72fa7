"""A fleet's whole hour through the real Airflow DAG, with pulls from a local server that waits 0.2 s."""

import os
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from benchmarks.feeds import Sources
from benchmarks.fleet_data import command, first_timed_hour, seed_sites
from tests.mail_server import free_port
from tests.standalone.airflow_api import Airflow
from windops.clock import now
from windops.standalone.airflow_home import password
from windops.store.connection import Database, database_url
from windops.times import DAY, HOUR, iso

DAG = "windops_hourly"


def airflow_hour(db: Database) -> None:
    """Trigger the hourly DAG at the present hour, which brings each site new readings and a new run."""
    site_ids = [row.site for row in db.rows("SELECT site FROM sites WHERE kind = 'site' AND NOT paused")]
    _catch_up(db)
    with Sources() as sources, _idle_airflow(db, site_ids) as api:
        sources.add_feeds(db, site_ids)
        hour = now().floor("h")
        _publish(db, sources, hour - HOUR, hour.floor("6h") - 12 * HOUR)
        _windops(db, "pull")  # a feed's first pull is no ordinary one
        _publish(db, sources, hour, hour.floor("6h") - 6 * HOUR)
        sources.asked.clear()
        run = api.finished(DAG, api.trigger(DAG))
    assert run["state"] == "success", run
    start, end = pd.Timestamp(run["start_date"]), pd.Timestamp(run["end_date"])
    issued = db.value("SELECT count(*) FROM store.forecasts WHERE known_at BETWEEN :a AND :b", a=start, b=end)
    ends_s = defaultdict(list)
    for task in sorted(run["tasks"], key=lambda task: task["end_date"]):
        ends_s[task["task_id"]].append((pd.Timestamp(task["end_date"]) - start).total_seconds())
    done = ", ".join(f"{task} {max(each):.0f}" for task, each in ends_s.items())
    print(f"Through Airflow: {(end - start).total_seconds():.0f} s, {issued} forecasts", end=", ")
    print(f"{len(sources.asked)} requests; seconds until each task was done: {done}", flush=True)


def _catch_up(db: Database) -> None:
    """Replay the hours before the present one, and let it take their correlations as a live run's."""
    last = db.value("SELECT max(issue_time) FROM store.forecasts")
    for hour in pd.date_range(last + HOUR, now().floor("h") - HOUR, freq="h"):
        _windops(db, "run", "--no-train", "--as-of", iso(hour))
    db.execute("UPDATE store.dependence SET mode = 'live'")


@contextmanager
def _idle_airflow(db: Database, site_ids: list[str]) -> Iterator[Airflow]:
    """`windops up`, once the runs that it starts at once are over. The sites are paused for those."""
    pause = "UPDATE store.sites SET paused = :paused WHERE id = ANY(:ids)"
    db.execute(pause, paused=True, ids=site_ids)
    try:
        address = _windops(db, "up", "--port", free_port(), "--web-port", free_port())
        api = Airflow(address, password(db.settings.home))
        api.finished(DAG)
        for dag in ("windops_nightly", "windops_daily"):
            api.finished(dag)
            api.call("PATCH", f"dags/{dag}", is_paused=True)
        db.execute(pause, paused=False, ids=site_ids)
        yield api
    finally:
        _windops(db, "down")


def _publish(db: Database, sources: Sources, until: pd.Timestamp, issue_time: pd.Timestamp) -> None:
    """Serve a run, and to each copy of a seed site that site's last day of readings."""
    sources.publish(until, issue_time)
    del sources.bodies["scada"]
    for site, _, hours, _ in seed_sites(first_timed_hour(db)):
        sources.bodies[f"{site}.csv"] = hours.loc[until - DAY : until - HOUR].to_csv().encode()


def _windops(db: Database, *arguments: object) -> str:
    variables = {
        "WINDOPS_HOME": str(db.settings.home),
        "WINDOPS_DATABASE_URL": database_url(db.settings),
        "WINDOPS_BACKUPS_KEPT": "0",
    }
    done = subprocess.run(command(*arguments), env=os.environ | variables, stdout=subprocess.PIPE, check=True)
    return done.stdout.decode().strip()
