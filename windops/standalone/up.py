"""Starting Airflow and the control room in the background, and stopping them."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep

import httpx

from windops.environment import Environment
from windops.jobs.publishing.smtp import alert_addresses, mail_server
from windops.logs import logger
from windops.standalone import supervisor
from windops.standalone.airflow_home import (
    HOST,
    USER,
    AirflowError,
    airflow_folder,
    lock,
    password,
    require_airflow,
    with_absolute_paths,
)
from windops.store.embedded import server
from windops.store.schema import open_database

log = logger(__name__)

DAGS = ("windops_hourly", "windops_nightly", "windops_daily", "windops_backfill")
START_TIMEOUT_S = 900
STOP_TIMEOUT_S = 120


def check_installation(settings: Environment) -> None:
    """Check Airflow, the mail settings and the database, so that a fault shows now, not in a task's log."""
    require_airflow()
    mail_server()
    alert_addresses()
    open_database(settings).close()


def up(settings: Environment, port: int, web_port: int) -> tuple[int, int]:
    """Start the supervisor, and wait until the scheduler runs and has the DAGs, unpaused.

    Returns the ports in use: Airflow's, and the control room's or 0.
    """
    home = settings.home
    require_airflow()
    with lock(home, "up"):
        if supervisor.is_supervised(home) and (state := supervisor.load_state(home)):
            log.info("Airflow is running already.")
            return state.port, state.web_port
        supervisor.stop_services(home)
        supervisor.check_port(port)
        web_port = supervisor.usable_web_port(web_port, port)
        ports = ("--port", str(port), "--web-port", str(web_port))
        if not (server.data_folder(home) / "postmaster.pid").exists():
            _started_database_flag(home).touch()
        process = None
        try:
            check_installation(settings)
            log.info("Starting Airflow. The first time takes about a minute.")
            with (airflow_folder(home) / "supervisor.log").open("ab") as log_file:
                process = subprocess.Popen(
                    [sys.executable, "-m", "windops", "up", "--foreground", *ports],
                    env=with_absolute_paths(home),
                    cwd="/",
                    stdin=subprocess.DEVNULL,
                    stdout=log_file,
                    stderr=log_file,
                    start_new_session=True,
                )
            _wait_until_ready(home, port, process)
        except BaseException:
            if process:
                process.terminate()
                process.wait()
            _stop(home)
            raise
    return port, web_port


def down(home: Path) -> bool:
    """Stop all that `up` started, the database included. False if nothing was running."""
    if not airflow_folder(home).exists():
        return False
    with lock(home, "up"):
        return _stop(home)


def _stop(home: Path) -> bool:
    state, supervised = supervisor.load_state(home), supervisor.is_supervised(home)
    for number in (signal.SIGTERM, signal.SIGKILL):
        if state and supervisor.is_supervised(home):
            with suppress(ProcessLookupError):
                os.kill(state.pid, number)
            give_up_s = monotonic() + STOP_TIMEOUT_S
            while supervisor.is_supervised(home) and monotonic() < give_up_s:
                sleep(0.2)
    left_over = supervisor.stop_services(home)
    if _started_database_flag(home).exists():
        server.stop(home)
        _started_database_flag(home).unlink()
    return supervised or left_over


def _wait_until_ready(home: Path, port: int, process: subprocess.Popen[bytes]) -> None:
    give_up_s, folder = monotonic() + START_TIMEOUT_S, airflow_folder(home)
    with httpx.Client(base_url=f"http://{HOST}:{port}", trust_env=False, timeout=60) as api:
        while process.poll() is None and monotonic() < give_up_s:
            with suppress(httpx.HTTPError):
                if (
                    api.get("/api/v2/monitor/health").raise_for_status().json()["scheduler"]["status"]
                    == "healthy"
                ):
                    _unpause(api, home)
                    return
            sleep(2)
    last_line = (folder / "supervisor.log").read_text(errors="replace").strip().rpartition("\n")[2]
    raise AirflowError(
        f"Airflow did not start: {last_line.removeprefix('Error: ')} Its logs are in {folder}."
    )


def _unpause(api: httpx.Client, home: Path) -> None:
    """Unpause the DAGs. Raises an HTTP error while one of them has not been parsed yet."""
    login = api.post("/auth/token", json={"username": USER, "password": password(home)}).raise_for_status()
    headers = {"Authorization": f"Bearer {login.json()['access_token']}"}
    for dag in DAGS:
        api.patch(f"/api/v2/dags/{dag}", json={"is_paused": False}, headers=headers).raise_for_status()


def _started_database_flag(home: Path) -> Path:
    return airflow_folder(home) / "started-the-database"
