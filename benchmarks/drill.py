"""The failure drill: `python -m benchmarks.drill`, or `make drill`. It needs redis-server.

The services of docker/compose.yaml run the hourly DAG over 50 sites on two Celery workers, on loopback.
When both workers are half-way through writing a forecast, one is killed and PostgreSQL is crashed. It is
crashed again between the mail server's acceptance of an alert and windops's note of that.
"""

import argparse
import os
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, redirect_stderr, suppress
from io import StringIO
from pathlib import Path
from time import monotonic

import httpx
import psutil

from benchmarks.compose_natively import Stack
from benchmarks.tables import say
from tests.live_farm import add_live_farm
from tests.mail_server import free_port, mail_server
from tests.standalone.airflow_api import Airflow, wait_for
from windops.cli import main as command
from windops.environment import Environment
from windops.errors import DatabaseError
from windops.jobs.scheduled import site_batches
from windops.store.connection import database_url
from windops.store.embedded import server
from windops.store.embedded.airflow_database import airflow_database_url
from windops.store.results.forecasts import forecast_lock
from windops.store.schema import open_database

SITES, OWNERS = 50, 5
WORKERS = ("worker-1", "worker-2")
DAG = "windops_hourly"


def windops(*arguments):
    with redirect_stderr(StringIO()) as said:
        try:
            command([str(argument) for argument in arguments])
        except SystemExit as stopped:
            if stopped.code:
                raise RuntimeError(f"windops {arguments[0]}: {stopped.code} {said.getvalue()}") from None


def add_sites(folder):
    """Their telemetry stopped four hours ago, so each owner is due one alert."""
    for number in range(SITES):
        add_live_farm(windops, folder, f"farm-{number:02}", silent_h=4)
        windops("site", "set", f"farm-{number:02}", f"recipients=owner-{number % OWNERS}@example.org")
    windops("train")


def build_stack(folder, postgres_home, ports):
    metadata = airflow_database_url(postgres_home)
    addresses = {"redis:6379": f"127.0.0.1:{ports['redis']}", "api-server:8080": f"127.0.0.1:{ports['api']}"}
    addresses["redis-cli ping"] = f"redis-cli -p {ports['redis']} ping"
    overrides = {
        "WINDOPS_DATABASE_URL": os.environ["WINDOPS_DATABASE_URL"],
        "WINDOPS_SMTP_HOST": "127.0.0.1",
        "WINDOPS_SMTP_PORT": str(ports["mail"]),
        "WINDOPS_SMTP_SECURITY": "none",
        "WINDOPS_SMTP_TIMEOUT_S": "300",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": metadata,
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN_ASYNC": metadata,
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW__API__PORT": str(ports["api"]),
        "AIRFLOW__LOGGING__BASE_LOG_FOLDER": str(folder / "logs"),
        "AIRFLOW__CELERY__WORKER_CONCURRENCY": "1",  # so that each worker gets one of the two batches
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "True",
    }
    return Stack(folder, addresses, overrides)


def start_services(stack, ports):
    stack.start("redis", "--bind", "127.0.0.1", "--port", str(ports["redis"]))
    for name in ("api-server", "dag-processor", "scheduler"):
        stack.start(name)
    for name in WORKERS:
        stack.start(name, "--skip-serve-logs")  # the log server would listen on every interface
    for name in stack.running:
        wait_for(lambda name=name: stack.is_healthy(name), f"{name} to be healthy", every_s=10)
        say(f"{name} is healthy")
    return Airflow(f"http://127.0.0.1:{ports['api']}", stack.secrets["AIRFLOW_ADMIN_PASSWORD"])


def crash_postgres(home):
    postmaster = psutil.Process(int((server.data_folder(home) / "postmaster.pid").read_text().split()[0]))
    for process in (postmaster, *postmaster.children()):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    server.start(home)
    say("Crashed PostgreSQL, and started it again")


def strike_in_mid_write(stack, api, postgres_home):
    """Locks hold each worker in mid-batch, with a forecast's header stored but not its values."""

    def both_wait_at(event):
        query = "SELECT count(*) FROM pg_stat_activity WHERE datname = 'windops' AND wait_event = :event"
        wait_for(lambda: watcher.value(query, event=event) == len(WORKERS), "both workers to be in mid-task")

    def unpause():
        with suppress(httpx.HTTPStatusError):  # the DAG may not have been read yet
            return api.call("PATCH", f"dags/{DAG}", is_paused=False)

    with open_database() as watcher, open_database() as first_gate, open_database() as second_gate:
        for batch in site_batches():
            lock = forecast_lock(batch[len(batch) // 2])
            first_gate.execute("SELECT pg_advisory_lock(hashtextextended(:lock, 0))", lock=lock)
        wait_for(unpause, "the DAG")
        both_wait_at("advisory")
        second_gate.execute("BEGIN; LOCK TABLE store.forecast_days IN SHARE MODE")
        first_gate.execute("SELECT pg_advisory_unlock_all()")
        both_wait_at("relation")
        stack.kill(WORKERS[0])
        say(f"Killed {WORKERS[0]} with {watcher.value('SELECT count(*) FROM store.forecasts')} forecasts in")
        crash_postgres(postgres_home)
        with suppress(DatabaseError):  # the gate must learn that its transaction is gone, or it cannot close
            second_gate.execute("ROLLBACK")


def crash_at_first_mail(inbox, postgres_home):
    async def accept(*arguments):
        reply = await type(inbox).handle_DATA(inbox, *arguments)
        if len(inbox.messages) == 1:
            crash_postgres(postgres_home)
        return reply

    inbox.handle_DATA = accept


def await_run(stack, api):
    def ended():
        for name in stack.restart_the_dead():
            say(f"{name} ended, and was started again")
        with suppress(httpx.HTTPError):  # the API fails while the database is down
            return api.call("GET", f"dags/{DAG}/dagRuns?order_by=id")["dag_runs"][0]["end_date"]

    wait_for(ended, "the run to end", every_s=5)
    return api.finished(DAG)


def judge(run, inbox, folder):
    """Each check's name, what was found and what was expected."""
    with open_database() as db:
        # Should the next hour's run have begun, it is left out.
        first = "(SELECT min(issue_time) FROM store.forecasts)"
        forecasts = db.rows(
            f"""SELECT f.site_id, f.known_at, count(v.*) AS cells FROM store.forecasts f
                LEFT JOIN store.forecast_values v ON v.forecast_id = f.id
                WHERE f.issue_time = {first} GROUP BY f.id"""
        )
        orphans = db.value(
            "SELECT count(*) FROM store.forecast_values"
            " WHERE forecast_id NOT IN (SELECT id FROM store.forecasts)"
        )
        queued = {row.message_id: row.state for row in db.rows("SELECT message_id, state FROM outbox")}
    received = Counter(message["Message-ID"] for message in inbox.messages)
    retried = Counter(task["task_id"] for task in run["tasks"] if task["try_number"] > 1)
    return [
        ("the run", run["state"], "success"),
        ("forecast tasks that were retried", retried["forecast"], 2),
        ("forecasts", len(forecasts), SITES),
        (
            "sites with a whole forecast",
            len({row.site_id for row in forecasts if row.cells == 4 * 168}),
            SITES,
        ),
        ("values without a forecast", orphans, 0),
        ("distinct as_of among them", len({row.known_at for row in forecasts}), 1),
        ("mails in the outbox", dict(Counter(queued.values())), {"sent": OWNERS}),
        ("Message-IDs received", len(received), OWNERS),
        ("Message-IDs received but not queued", len(received.keys() - queued.keys()), 0),
        ("copies of the mail that the crash cut off", max(received.values(), default=0), 2),
        ("copies of all others", sorted(received.values())[:-1], [1] * (OWNERS - 1)),
        ("files kept by workers", len(list(folder.glob("worker-*/windops/**/*"))), 0),
    ]


def drill(folder):
    ports, postgres_home = {name: free_port() for name in ("api", "redis", "mail")}, folder / "postgres"
    with ExitStack() as cleanup:
        cleanup.callback(server.stop, postgres_home)
        server.start(postgres_home)
        # To windops this is an outside server, which it cannot start by itself.
        os.environ["WINDOPS_DATABASE_URL"] = database_url(Environment(home=postgres_home, database_url=None))
        os.environ |= {"WINDOPS_HOME": str(folder / "home"), "WINDOPS_WORKERS": "1"}
        stack = build_stack(folder, postgres_home, ports)
        cleanup.callback(stack.stop)
        stack.run_to_end("init")
        add_sites(folder)
        say(f"Added and trained {SITES} sites")
        inbox = cleanup.enter_context(mail_server(ports["mail"]))
        crash_at_first_mail(inbox, postgres_home)
        api = start_services(stack, ports)
        strike_in_mid_write(stack, api, postgres_home)
        struck_s = monotonic()
        run = await_run(stack, api)
        say(f"The run ended {monotonic() - struck_s:.0f} s after the first strike")
        return judge(run, inbox, folder)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    if not shutil.which("redis-server"):
        sys.exit("The drill needs redis-server on the PATH.")
    folder = Path(tempfile.mkdtemp(prefix="windops-drill-")).resolve()
    say(f"Logs are in {folder}, which is kept if the drill fails")
    checks = drill(folder)
    for name, found, expected in checks:
        print(f"ok      {name}: {found}" if found == expected else f"FAILED  {name}: {found}, not {expected}")
    if any(found != expected for _, found, expected in checks):
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
