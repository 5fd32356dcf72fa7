import os
import socket
from contextlib import closing

import pytest

from tests.sources.feeds.open_meteo import FORECAST, announce, reply
from tests.sources.feeds.servers import WebServer, add_site
from windops.clock import now
from windops.times import HOUR


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """A feed that was left with its default address fails here, before any name is looked up."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        assert host == "127.0.0.1", f"a test tried to reach {host}"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture
def web():
    with closing(WebServer()) as server:
        yield server


@pytest.fixture
def farm(windops):
    add_site(windops)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def issued(web):
    """The issue time of a run that the local Open-Meteo serves."""
    issue_time = now().floor("6h") - 12 * HOUR
    announce(web, issue_time)
    web.routes[FORECAST] = reply
    return issue_time
