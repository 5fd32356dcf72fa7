"""Keeping Airflow's services, the control room and the embedded database running, and stopping them."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from threading import Event, Thread
from time import monotonic

import psutil
from filelock import Timeout

from windops.clock import now
from windops.environment import Environment
from windops.errors import DatabaseError
from windops.files import write_file
from windops.logs import logger
from windops.standalone.airflow_home import (
    AIRFLOW,
    HOST,
    AirflowError,
    airflow_environment,
    airflow_folder,
    lock,
    purge_old_runs,
    with_absolute_paths,
)
from windops.store.embedded import server
from windops.times import iso

log = logger(__name__)

SERVICES: dict[str, tuple[str, ...]] = {
    "api-server": (*AIRFLOW, "api-server"),
    "dag-processor": (*AIRFLOW, "dag-processor"),
    "scheduler": (*AIRFLOW, "scheduler", "--skip-serve-logs"),  # that server would listen on every interface
}
WEB = "web"
POLL_EVERY_S = 2
DATABASE_EVERY_S = 20
RESTART_EVERY_S = 20
PURGE_EVERY_S = 86400
FIRST_PURGE_S = 3600
GRACE_S = 8


@dataclass
class State:
    """What is running. It is kept in a file, so that `down` can clear up after a killed supervisor."""

    pid: int
    port: int
    sessions: dict[str, int] = field(default_factory=dict)  # each service leads a session of its own
    web_port: int = 0  # of the control room; 0 if there is none

    def save(self, home: Path) -> None:
        """Write it to `state_file`."""
        write_file(state_file(home), json.dumps(asdict(self)))


def state_file(home: Path) -> Path:
    """Where the `State` of this home is kept."""
    return airflow_folder(home) / "running.json"


def load_state(home: Path) -> State | None:
    """The saved `State`; None if nothing was started, or all was stopped."""
    try:
        return State(**json.loads(state_file(home).read_text()))
    except FileNotFoundError:
        return None


def is_supervised(home: Path) -> bool:
    """Whether a supervisor is running, judged by its lock, since a process number may pass to another."""
    try:
        with lock(home, "running", 0):
            return False
    except Timeout:
        return True


def supervise(settings: Environment, port: int, web_port: int) -> None:
    """Start the services, and restart any that ends, until SIGTERM or SIGINT."""
    home, stopping = settings.home, Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    try:
        with lock(home, "running", 5):
            stop_services(home)
            check_port(port)
            state = State(os.getpid(), port, web_port=web_port)
            state.save(home)
            try:
                _keep_running(home, airflow_environment(settings, port), state, stopping)
            finally:
                stop_services(home)
    except Timeout:
        raise AirflowError("Airflow is running already. `windops down` stops it.") from None


def stop_services(home: Path) -> bool:
    """End every process that the saved state names. False if there was nothing to stop."""
    state = load_state(home)
    found = state is not None and _end_sessions(home, state.sessions.values())
    state_file(home).unlink(missing_ok=True)
    return found


def check_port(port: int) -> None:
    """Raise `AirflowError` unless Airflow's page can listen on this port."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise AirflowError(f"Cannot listen on {HOST}:{port}: {reason}. Choose another with --port.") from None


def usable_web_port(web_port: int, port: int) -> int:
    """The control room's port, or 0 with a warning if it is taken: forecasts must not wait for a page."""
    if web_port != port:
        with suppress(OSError):
            socket.create_server((HOST, web_port)).close()
            return web_port
    log.warning(f"Port {web_port} is taken, so the control room is left out. Choose another with --web-port.")
    return 0


def _keep_running(home: Path, environment: Mapping[str, str], state: State, stopping: Event) -> None:
    def start(name: str, *command: str) -> subprocess.Popen[bytes]:
        with (airflow_folder(home) / f"{name}.log").open("ab") as log_file:
            process = subprocess.Popen(
                command,
                env=with_absolute_paths(home) if name == WEB else environment,  # which has Airflow's keys
                cwd=airflow_folder(home),
                stdin=subprocess.DEVNULL,
                stdout=log_file,
                stderr=log_file,
                start_new_session=True,
            )
        state.sessions[name] = process.pid
        state.save(home)
        return process

    migration = start("migrate", *AIRFLOW, "db", "migrate")
    while migration.poll() is None:
        if stopping.wait(0.2):
            return
    if migration.returncode:
        raise AirflowError(f"Airflow could not build its database. See {airflow_folder(home)}/migrate.log.")

    running: dict[str, subprocess.Popen[bytes]] = {}
    serve = (sys.executable, "-m", "windops", "serve", "--port", str(state.web_port))
    services = SERVICES | ({WEB: serve} if state.web_port else {})
    next_s = dict.fromkeys((*services, "database"), 0.0) | {"purge": monotonic() + FIRST_PURGE_S}

    def is_due(name: str, every_s: float) -> bool:
        if due := monotonic() >= next_s[name]:
            next_s[name] = monotonic() + every_s
        return due

    while not stopping.is_set():
        if is_due("database", DATABASE_EVERY_S):
            try:
                server.start(home)
            except DatabaseError as error:
                log.info(f"{iso(now())} {error}")
        for name, command in services.items():
            if name in running and running[name].poll() is not None:
                log.info(
                    f"{iso(now())} {name} ended with status {running.pop(name).returncode}; starting it again"
                )
                _end_sessions(home, [state.sessions[name]])
            # Tasks report to the API server, so none may start before it listens.
            ready = name not in running and (name != "scheduler" or _listens(state.port))
            if ready and is_due(name, RESTART_EVERY_S):
                running[name] = start(name, *command)
        if is_due("purge", PURGE_EVERY_S):
            Thread(target=purge_old_runs, args=(home, environment), daemon=True).start()
        stopping.wait(POLL_EVERY_S)


def _end_sessions(home: Path, sessions: Iterable[int]) -> bool:
    """Terminate, then kill, these sessions' processes. Returns whether there were any."""
    # The working folder tells our processes from others that inherited their numbers.
    wanted, ours, found = set(sessions), set(), False
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in psutil.process_iter():  # each time, as a scheduler may start more while it winds down
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) in wanted and Path(process.cwd()) == airflow_folder(home):
                    ours |= {process, *process.children(recursive=True)}
        found = found or bool(ours)
        for process in ours:
            with suppress(psutil.Error):
                end(process)
        give_up_s = monotonic() + GRACE_S
        while (ours := set(filter(_is_alive, ours))) and monotonic() < give_up_s:
            psutil.wait_procs(ours, 0.2)
    return found


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
