import os
import subprocess
import sys
from typing import NamedTuple

import pytest


class Demo(NamedTuple):
    url: str
    home: object
    printed: str


@pytest.fixture(scope="session")
def demo(new_database, tmp_path_factory):
    """The demo, run once as a user runs it."""
    url, home = new_database(), tmp_path_factory.mktemp("demo")
    plain = {name: value for name, value in os.environ.items() if not name.startswith("WINDOPS_")}
    done = subprocess.run(
        [sys.executable, "-m", "windops", "demo"],
        env=plain | {"WINDOPS_DATABASE_URL": url, "WINDOPS_HOME": str(home)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return Demo(url, home, done.stdout)


@pytest.fixture
def after_demo(demo, windops, new_database, monkeypatch, tmp_path):
    """`windops`, on a copy of the demo's database and in an empty folder."""
    monkeypatch.setenv("WINDOPS_DATABASE_URL", new_database(like=demo.url))
    monkeypatch.chdir(tmp_path)
    return windops
