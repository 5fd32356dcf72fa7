"""The private Airflow installation in WINDOPS_HOME/airflow: its settings, secrets and upkeep."""

import json
import os
import secrets
import shutil
import subprocess
import sys
from base64 import urlsafe_b64encode
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from filelock import FileLock

from windops.clock import now
from windops.environment import Environment, shipped_folder
from windops.errors import WindopsError
from windops.files import rotate_log, write_file
from windops.store.embedded.airflow_database import airflow_database_url
from windops.times import DAY

HOST, USER = "127.0.0.1", "admin"
AIRFLOW = (sys.executable, "-m", "airflow")
KEPT = 30 * DAY
LARGEST_LOG_BYTES = 20_000_000
MOST_SLOTS = 8  # each slot holds connections to the database

# An idle Airflow should leave the cores to forecasting, and a busy machine should not look like a dead one.
# The user's own AIRFLOW__ variables override these.
TUNING = {
    "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": "180",
    "AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT": "240",
    "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "600",
    "AIRFLOW__DAG_PROCESSOR__PARSING_PROCESSES": "1",
    "AIRFLOW__DAG_PROCESSOR__PRINT_STATS_INTERVAL": "0",
    "AIRFLOW__SCHEDULER__ORPHANED_TASKS_CHECK_INTERVAL": "60",  # how soon a dead scheduler's tasks go on
    "AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME": "3",
    "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "180",
    "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "30",
    "AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL": "20",
    "AIRFLOW__WORKERS__MAX_FAILED_HEARTBEATS": "6",
}


class AirflowError(WindopsError):
    """Airflow is not installed, or did not start."""


def airflow_folder(home: Path) -> Path:
    """Airflow's own home, which also holds the supervisor's state and logs."""
    return home / "airflow"


def password_file(home: Path) -> Path:
    """The JSON file of Airflow's users and their passwords."""
    return airflow_folder(home) / "password.json"


def password(home: Path) -> str:
    """The generated password of `USER`."""
    return str(json.loads(password_file(home).read_text())[USER])


def lock(home: Path, name: str, timeout_s: float = -1) -> FileLock:
    """A lock between processes. By default it is waited for without end."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    airflow_folder(home).mkdir(mode=0o700, exist_ok=True)
    return FileLock(airflow_folder(home) / f"{name}.lock", timeout_s)


def with_absolute_paths(home: Path) -> dict[str, str]:
    """This process's environment with its WINDOPS_ paths made absolute, for a process in another folder."""
    paths = {
        name: str(Path(value).expanduser().resolve())
        for name, value in os.environ.items()
        if value and name.startswith("WINDOPS_") and name.endswith(("_FILE", "_DIR", "_FOLDER"))
    }
    return dict(os.environ) | paths | {"WINDOPS_HOME": str(home)}


def require_airflow() -> None:
    """Raise `AirflowError` unless Airflow is installed."""
    try:
        version("apache-airflow-core")
    except PackageNotFoundError:
        raise AirflowError(
            "Airflow is not installed. Install windops with its extra `airflow`,"
            " or call `windops run` from cron."
        ) from None


def airflow_environment(settings: Environment, port: int) -> dict[str, str]:
    """The environment of every Airflow process. It makes the folder, secrets and database that it names."""
    folder, slots = airflow_folder(settings.home), min(settings.workers, MOST_SLOTS)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _kept_secrets(password_file(settings.home), {USER: secrets.token_urlsafe(18)})
    keys = _kept_secrets(
        folder / "keys.json",
        {
            "AIRFLOW__API__SECRET_KEY": secrets.token_hex(32),
            "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_hex(64),
            "AIRFLOW__CORE__FERNET_KEY": urlsafe_b64encode(secrets.token_bytes(32)).decode(),
        },
    )
    url, address = airflow_database_url(settings.home), f"http://{HOST}:{port}"
    training = os.environ.get("WINDOPS_TRAINING_SLOTS") or str(slots)
    if not training.isdecimal() or not int(training):
        raise AirflowError("WINDOPS_TRAINING_SLOTS must be a whole number, 1 or more.")
    defaults = TUNING | {
        # Training and one backfill can never take the slots of the hourly run.
        "AIRFLOW__CORE__PARALLELISM": str(int(training) + 1 + max(slots, 2)),
        "AIRFLOW__API__BASE_URL": address,
    }
    direct = ",".join(filter(None, [HOST, os.environ.get("no_proxy") or os.environ.get("NO_PROXY")]))
    fixed = {
        "AIRFLOW_HOME": str(folder),
        "AIRFLOW_CONFIG": str(folder / "airflow.cfg"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(shipped_folder("dags")),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
        "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{address}/execution/",
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",  # the default asks a name server
        "AIRFLOW__CORE__AUTH_MANAGER": (
            "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager"
        ),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "False",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(password_file(settings.home)),
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": url,
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN_ASYNC": url,  # psycopg does both; the default needs asyncpg
        "AIRFLOW__API__HOST": HOST,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__ENABLE_SWAGGER_UI": "False",  # its page loads scripts from outside
        "WINDOPS_TRAINING_SLOTS": training,
        "no_proxy": direct,
        "NO_PROXY": direct,
    }
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return defaults | threads | with_absolute_paths(settings.home) | keys | fixed


def purge_old_runs(home: Path, environment: Mapping[str, str]) -> None:
    """Delete runs and task logs older than `KEPT`, and rotate the services' logs."""
    folder, oldest = airflow_folder(home), now() - KEPT
    tables = "dag_run,task_instance,xcom,log,job"
    clean = ("db", "clean", "--yes", "--skip-archive", "--tables", tables, "--clean-before-timestamp")
    subprocess.run([*AIRFLOW, *clean, oldest.isoformat()], env=environment, cwd=folder, timeout=3600)
    for old in (*folder.glob("logs/dag_id=*/run_id=*"), *folder.glob("logs/dag_processor/2*")):
        if old.stat().st_mtime < oldest.timestamp():
            shutil.rmtree(old, ignore_errors=True)
    for log in folder.glob("*.log"):
        rotate_log(log, LARGEST_LOG_BYTES)


def _kept_secrets(path: Path, fresh: dict[str, str]) -> dict[str, str]:
    """The secrets in the file, which is first written with `fresh` if it does not exist."""
    if not path.exists():
        write_file(path, json.dumps(fresh) + "\n", private=True)
    kept: dict[str, str] = json.loads(path.read_text())
    return kept
