"""Every test that needs a database gets a fresh one, cloned from one that the real migrations built."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import shutil
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psycopg
import pytest
from hypothesis import settings
from psycopg.conninfo import conninfo_to_dict

from windops.cli import main
from windops.environment import Environment
from windops.logs import log_to_stderr
from windops.store.connection import database_url
from windops.store.embedded import server
from windops.store.schema import open_database

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

HOUR_MARGIN_S = 30
OUTSIDE_SERVER = os.environ.get("WINDOPS_TEST_SERVER")


def pytest_configure(config):
    # Not in pyproject.toml, where it would load numpy before the thread counts above are set.
    config.addinivalue_line("filterwarnings", "error::pandas.errors.PandasChangeWarning")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keep each test away from the user's own installation, mail server and feeds."""
    for name in {name for name in os.environ if name.startswith("WINDOPS_")} - {"WINDOPS_POSTGRES_BIN"}:
        monkeypatch.delenv(name)
    monkeypatch.setenv("WINDOPS_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("WINDOPS_WORKERS", "1")
    log_to_stderr()
    yield tmp_path / "home"
    server.stop(tmp_path / "home")


@pytest.fixture(scope="session")
def server_url():
    """A superuser's URL on the server that WINDOPS_TEST_SERVER names, or else on an embedded one."""
    if OUTSIDE_SERVER:
        yield OUTSIDE_SERVER
        return
    embedded = Environment(home=Path(tempfile.mkdtemp(prefix="windops-tests-")), database_url=None)
    server.start(embedded.home)
    with psycopg.connect(database_url(embedded), autocommit=True) as admin:
        admin.execute("ALTER SYSTEM SET fsync = off")
        admin.execute("SELECT pg_reload_conf()")
    yield database_url(embedded, "postgres")
    server.stop(embedded.home)
    shutil.rmtree(embedded.home)


@pytest.fixture(scope="session")
def new_database(server_url):
    """A function that makes a database, with the schema unless `empty`, and returns its URL."""
    names, (address, _, options) = [], server_url.partition("?")
    with psycopg.connect(server_url, autocommit=True) as admin:

        def create(empty=False, like=None):
            template = "template0" if empty else conninfo_to_dict(like or migrated)["dbname"]
            names.append(f"test_{os.getpid()}_{len(names)}")
            admin.execute(f"CREATE DATABASE {names[-1]} TEMPLATE {template}")
            return f"{address.rpartition('/')[0]}/{names[-1]}?{options}".rstrip("?")

        migrated = create(empty=True)
        open_database(Environment(database_url=migrated)).close()
        yield create
        for name in names if OUTSIDE_SERVER else ():
            admin.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@pytest.fixture
def db(server_url, new_database, monkeypatch):
    """An open database, which commands and subprocesses of this test use too."""
    # Many tests on the wall clock take it that the hour does not turn under them.
    if (left_s := -time.time() % 3600) < HOUR_MARGIN_S:
        time.sleep(left_s + 1)
    monkeypatch.setenv("WINDOPS_DATABASE_URL", url := new_database())
    with open_database() as database:
        yield database
    # At once, since deleting hundreds of databases that have reached the disk can take minutes.
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"DROP DATABASE {conninfo_to_dict(url)['dbname']} WITH (FORCE)")


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def windops(db, capsys):
    """Run a command in this process: `windops("site", "list")`. It must succeed unless `ok=False`."""

    def run(*arguments, ok=True):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        code = stopped.value.code or 0
        result = Result(1, out, f"{err}{code}\n") if isinstance(code, str) else Result(code, out, err)
        assert (result.code == 0) == ok, result
        return result

    return run


@pytest.fixture(scope="session")
def shared():
    """The folder of real samples and data, which may not be redistributed."""
    folder = Path(os.environ.get("WINDOPS_TEST_FILES") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "data").is_dir():
        pytest.skip("the real samples and data are not here; WINDOPS_TEST_FILES names their folder")
    return folder
