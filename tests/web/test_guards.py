import socket

import httpx
import pytest
from sqlalchemy.exc import DBAPIError

from tests.web.serving import serve_in_thread
from windops.environment import environment
from windops.errors import DatabaseError
from windops.store.viewing import readers

pytestmark = pytest.mark.xdist_group("web")

TOKEN = "a-long-enough-token-é"
PATHS = ("/", "/sites/east", "/api/v1/sites", "/openapi.json", "/metrics", "/static/live.js")


@pytest.mark.parametrize(
    ("host", "code"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:8050")),
        *((host, 400) for host in ("example.org", "localhost.example.org", "example.org@localhost", "[", "")),
    ],
)
def test_only_a_local_host_is_served(web, host, code):
    assert {web.get(path, headers={"Host": host}).status_code for path in ("/healthz", "/api/v1/sites")} == {
        code
    }


def test_every_answer_has_the_policy_and_nothing_can_be_changed(web):
    for path in (*PATHS, "/nothing"):
        policy = web.get(path).headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'; script-src 'self';") and "unsafe" not in policy
    assert {web.request(verb, "/api/v1/sites/east").status_code for verb in ("POST", "PUT", "DELETE")} == {
        405
    }
    assert web.head("/healthz").status_code == 200
    assert web.get("/static/..%2Fapp.py").status_code == 404


def test_with_a_token_everything_but_healthz_asks_for_it(on_fleet, monkeypatch):
    monkeypatch.setenv("WINDOPS_WEB_TOKEN", TOKEN)
    with serve_in_thread() as address, httpx.Client(base_url=address, trust_env=False, timeout=60) as web:
        web.headers["Host"] = "wind.example.org"
        for path in PATHS:
            assert web.get(path).headers["WWW-Authenticate"].startswith("Basic")
            assert web.get(path, auth=("anyone", TOKEN)).status_code == 200
        for header in (f"Bearer {TOKEN[:-1]}", "Bearer", "Basic é", TOKEN):
            assert web.get("/", headers={"Authorization": header.encode()}).status_code == 401
        assert web.get("/", headers={"Authorization": f"Bearer {TOKEN}".encode()}).status_code == 200
        assert web.get("/healthz").json() == {"status": "ok"}


def test_serve_refuses_to_start_unguarded_or_on_a_port_that_is_taken(windops, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:  # so that a broken guard would not listen either
        serve = ("serve", "--port", taken.getsockname()[1])
        assert "needs WINDOPS_WEB_TOKEN" in windops(*serve, "--host", "0.0.0.0", ok=False).err
        assert "--port" in windops(*serve, ok=False).err
        monkeypatch.setenv("WINDOPS_WEB_TOKEN", "short")
        assert "at least 16" in windops(*serve, ok=False).err


def test_its_connections_cannot_write_and_time_out(db, monkeypatch):
    monkeypatch.setattr(readers, "STATEMENT_TIMEOUT_S", 1)
    with readers.Readers(environment()).connection() as reader, reader:
        assert reader.value("SELECT current_user") == "windops_web"
        with pytest.raises(DBAPIError, match="read-only"):
            reader.execute("DELETE FROM store.sites")
        reader.execute("SET default_transaction_read_only = off")
        with pytest.raises(DatabaseError, match="permission denied"):
            reader.execute("DELETE FROM store.sites")
        with pytest.raises(DatabaseError, match="statement timeout"):
            reader.execute("SELECT pg_sleep(30)")


def test_it_runs_on_its_own_login_and_says_so_to_an_analysts(windops, monkeypatch):
    url = environment().database_url.get_secret_value()
    windops("db", "reader", "views_only")
    monkeypatch.setenv("WINDOPS_DATABASE_URL", url.replace("postgres@", "views_only@"))
    assert "windops db reader windops_web" in windops("serve", "--port", 0, ok=False).err
    monkeypatch.setenv("WINDOPS_DATABASE_URL", url)
    windops("db", "reader", "windops_web")
    monkeypatch.setenv("WINDOPS_DATABASE_URL", url.replace("postgres@", "windops_web@"))
    with serve_in_thread() as address:
        assert httpx.get(f"{address}/api/v1/status", trust_env=False, timeout=60).json()["rows"] == []
