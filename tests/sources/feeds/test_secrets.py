import logging
import socket
from base64 import b64encode
from contextlib import closing
from urllib.parse import quote

import pandas as pd
import pytest

from tests.sources.feeds.servers import QUICK, Reply, WebServer, everything_stored, hours_csv, powers

TABLE = hours_csv(pd.Timestamp("2025-03-01T00:00Z"), *range(1, 9))
SECRET = "Zq7xK9mW/s3+cr&t@é"
TELLTALE = SECRET[:8]
LOGIN = b64encode(f"me:{SECRET}".encode()).decode()

pytestmark = pytest.mark.usefixtures("farm")


@pytest.fixture
def assert_kept(windops, db, caplog, monkeypatch):
    """Goes through every command that could show the secret, with all logging on."""
    monkeypatch.setenv("FEED_SECRET", SECRET)
    caplog.set_level(logging.DEBUG)

    def check(*words, ok):
        results = [
            windops("feed", "add", "farm", *words, *QUICK),
            windops("feed", "test", "farm", ok=ok),
            windops("pull", ok=ok),
            windops("feed", "list"),
        ]
        seen = f"{results} {caplog.text} {everything_stored(db)}"
        assert TELLTALE not in seen
        assert LOGIN not in seen
        return results[2].err

    return check


def echo(asked):
    return f"bad request {asked.path} {asked.query} {asked.headers.get('Authorization')}"


@pytest.mark.parametrize(
    ("reply", "ok"),
    [
        (lambda asked: Reply(echo(asked), 400), False),
        (lambda asked: Reply({"message": "x" * 185 + SECRET}, 500), False),
        (lambda asked: Reply(status=404), False),
        (lambda asked: f"{SECRET},{echo(asked)}\n1,2\n", False),
        (lambda asked: f"{TABLE}made for {asked.query['key']},0\n", True),
    ],
)
def test_a_server_that_repeats_the_secret(web, assert_kept, reply, ok):
    web.routes["*"] = reply
    url = f"{web.url}/{{env:FEED_SECRET}}/a.csv?key={{env:FEED_SECRET}}"
    assert_kept("url", url, "user=me", "password_env=FEED_SECRET", ok=ok)
    assert (web.asked[0].query["key"], web.asked[0].headers["Authorization"]) == (SECRET, f"Basic {LOGIN}")


def test_an_open_meteo_key(web, assert_kept):
    web.routes["*"] = lambda asked: Reply(
        {"error": True, "reason": f"Invalid key {asked.query['apikey']}"}, 400
    )
    message = assert_kept("open-meteo", f"url={web.url}", "api_key_env=FEED_SECRET", ok=False)
    assert "Invalid key ***" in message


def test_a_token_that_no_header_can_hold(web, assert_kept):
    assert "Check the address and the secret" in assert_kept(
        "url", web.url, "token_env=FEED_SECRET", ok=False
    )


@pytest.mark.parametrize("written", [None, SECRET, quote(SECRET, safe="")])
def test_a_historian_that_is_down(assert_kept, monkeypatch, written):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        server = f"127.0.0.1:{closed.getsockname()[1]}/plant"
        monkeypatch.setenv("HISTORIAN", f"postgresql://me:{written}@{server}")
        words = (
            ("url_env=HISTORIAN",) if written else (f"postgresql://me@{server}", "password_env=FEED_SECRET")
        )
        assert_kept("sql", *words, "table=scada", ok=False)


@pytest.mark.parametrize(
    "words",
    [
        ("url", f"http://me:{TELLTALE}@127.0.0.1/a.csv"),
        ("url", f"http://127.0.0.1/a.csv?x=1&api_key={TELLTALE}"),
        ("url", f"http://127.0.0.1/a.csv?key={{env:{TELLTALE}}}"),
        ("url", "http://127.0.0.1/a.csv", f"token={TELLTALE}"),
        ("sftp", f"sftp://me:{TELLTALE}@127.0.0.1/out"),
        ("sftp", "sftp://me@127.0.0.1/out", f"password_env={TELLTALE}"),
        ("sql", f"postgresql://me:{TELLTALE}@127.0.0.1/d", "table=t"),
        ("sql", f"postgresql://me@127.0.0.1/d?password={TELLTALE}", "table=t"),
        ("open-meteo", f"api_key={TELLTALE}"),
        ("open-meteo", f"api_key_env={TELLTALE.upper()}"),
    ],
)
def test_a_secret_typed_into_the_command_is_refused_and_not_repeated(windops, db, monkeypatch, words):
    monkeypatch.setenv("KEY", TELLTALE.upper())
    message = windops("feed", "add", "farm", *words, ok=False).err
    assert "env" in message
    assert TELLTALE.lower() not in message.lower()
    assert db.value("SELECT count(*) FROM feeds") == 0


def test_an_unset_variable_is_named(windops, web):
    assert "needs NO_SUCH" in windops("feed", "add", "farm", "url", web.url, "token_env=NO_SUCH").err
    assert "NO_SUCH is not set" in windops("pull", ok=False).err
    assert web.paths() == []


@pytest.mark.parametrize("header", [None, "X-API-Key"])
def test_a_token_does_not_follow_a_redirect_to_another_server(windops, db, web, monkeypatch, header):
    monkeypatch.setenv("TOKEN", TELLTALE)
    with closing(WebServer()) as other:
        other.routes["/a.csv"] = TABLE
        web.routes["/"] = Reply(status=302, headers={"Location": f"{other.url}/a.csv"})
        windops(
            "feed",
            "add",
            "farm",
            "url",
            web.url,
            "token_env=TOKEN",
            *[f"token_header={header}"] * bool(header),
        )
        windops("pull", ok=not header)
        assert TELLTALE in web.asked[0].headers[header or "Authorization"]
        assert TELLTALE not in str(other.asked)
    assert len(powers(db)) == (0 if header else 8)
