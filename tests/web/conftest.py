"""One small fleet and one real `windops serve` for all the tests here."""

import os
from types import SimpleNamespace

import httpx
import pytest

from tests.web.fleet import build_fleet
from tests.web.serving import install_wheel, serve_command


@pytest.fixture(scope="session")
def fleet(new_database, tmp_path_factory):
    """Its database's `url`, and the hour `present` in which its newest forecasts were issued."""
    url, folder = new_database(), tmp_path_factory.mktemp("fleet")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("WINDOPS_")]:
            patch.delenv(name)
        for name, value in {"DATABASE_URL": url, "HOME": str(folder), "WORKERS": "1"}.items():
            patch.setenv(f"WINDOPS_{name}", value)
        present, zone = build_fleet(folder)
        return SimpleNamespace(
            url=url, folder=folder, present=present, zone=zone, environment=dict(os.environ)
        )


@pytest.fixture(scope="session")
def address(fleet, tmp_path_factory):
    """It is served from the wheel, so a template or script that is left out of that fails the tests."""
    with serve_command(fleet.environment, install_wheel(tmp_path_factory.mktemp("wheel"))) as served:
        yield served


@pytest.fixture(scope="session")
def web(address):
    with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def on_fleet(fleet, windops, monkeypatch):
    """`windops`, on the fleet's database. Tests only read there."""
    monkeypatch.setenv("WINDOPS_DATABASE_URL", fleet.url)
    return windops
