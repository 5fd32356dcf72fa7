import ssl
from contextlib import closing
from time import monotonic

import pandas as pd
import pytest
import trustme

from tests.sources.feeds.servers import QUICK, Reply, WebServer, feeds, hours_csv, powers, readings
from windops.clock import now
from windops.sources.feeds.urls import UrlSettings, addresses
from windops.times import DAY, HOUR

START = pd.Timestamp("2025-03-01T00:00Z")
TABLE = hours_csv(START, 1, 2)

pytestmark = pytest.mark.usefixtures("farm")


def add(windops, web, path="/a.csv", *settings):
    windops("feed", "add", "farm", "url", web.url + path, *QUICK, *settings)


def day(ago):
    return now().floor("D") - ago * DAY


def publish(web, ago, *powers_mw):
    web.routes[f"/{day(ago):%Y%m%d}.csv"] = hours_csv(day(ago), *powers_mw)


@pytest.mark.parametrize(
    ("path", "settings", "expected"),
    [
        ("{date:%Y_%m}", {}, ["2025_03"]),
        ("{date:%Y_%m}", {"tz": "America/Bahia"}, ["2025_02", "2025_03"]),
        ("{date:%d/%m %Hh}", {"tz": "UTC-3", "url_tz": "UTC"}, [f"01/03%200{hour}h" for hour in (1, 2, 3)]),
        ("{date:%H}", {"url_tz": "Asia/Kolkata"}, ["07", "08"]),
        ("{date:%H%M}", {"every": "30min"}, ["0130", "0200", "0230", "0300"]),
        ("?a={start}&b={end:%s}", {}, ["?a=2025-03-01T01:00:00Z&b=1740798600"]),
        ("{start:%H%M}-{end:%H%M}", {"span": "2h", "tz": "UTC-3"}, ["2200-0000", "0000-0010"]),
    ],
)
def test_placeholders_cover_the_period(path, settings, expected):
    url = UrlSettings(url=f"http://127.0.0.1/{path}", **settings)
    found = addresses(url, START + pd.Timedelta("100min"), START + pd.Timedelta("190min"))
    assert [each.removeprefix("http://127.0.0.1/") for each in found] == expected


def test_a_pull_starts_an_overlap_behind_the_mark_and_catches_up(windops, db, web):
    publish(web, 6, 1, 2)
    add(windops, web, "/{date:%Y%m%d}.csv")
    assert "7 of 8 files are not published" in windops("pull").err
    for ago in (5, 4, 3):
        publish(web, ago, 3, 4)
    windops("pull")
    assert feeds(windops).loc["url", "mark"] == day(3) + HOUR
    publish(web, 4, 3, 4, 5)  # late, and within the overlap
    publish(web, 6, 9, 9)  # beyond it
    web.paths()
    windops("pull")
    assert web.paths()[0] == f"/{day(4):%Y%m%d}.csv"
    assert powers(db) == [1, 2, 3, 4, 3, 4, 5, 3, 4]


def test_the_mark_waits_at_a_file_that_failed(windops, db, web):
    for ago in (6, 5, 1):
        publish(web, ago, ago, ago)
    web.routes[f"/{day(5):%Y%m%d}.csv"] = Reply(status=500)
    add(windops, web, "/{date:%Y%m%d}.csv")
    windops("pull", ok=False)
    assert (powers(db), feeds(windops).loc["url", "mark"]) == ([6, 6, 1, 1], day(6) + HOUR)
    publish(web, 5, 5, 5)
    windops("pull")
    assert powers(db) == [6, 6, 5, 5, 1, 1]


def test_a_stamp_in_the_future_does_not_carry_the_mark_there(windops, web):
    web.routes["/a.csv"] = hours_csv(day(-300), 1, 2)
    add(windops, web)
    windops("pull")
    assert feeds(windops).loc["url", "mark"] <= now()


def test_a_gap_too_long_to_catch_up_is_named(windops, web):
    publish(web, 6, 1, 2)
    publish(web, 1, 1, 2)
    later = web.routes.pop(f"/{day(1):%Y%m%d}.csv")
    add(windops, web, "/{date:%Y%m%d}.csv", "catch_up=2d")
    windops("pull")
    web.routes[f"/{day(1):%Y%m%d}.csv"] = later
    assert "is left to `windops backfill`" in windops("pull").err


def test_an_unchanged_file_is_not_sent_again(windops, db, web):
    def versioned(asked):
        is_known = asked.headers.get("If-None-Match") == '"v1"'
        return Reply(status=304) if is_known else Reply(TABLE, headers={"ETag": '"v1"'})

    web.routes["/a.csv"] = versioned
    add(windops, web)
    windops("pull")
    assert "nothing new" in windops("pull").err
    assert [asked.headers.get("If-None-Match") for asked in web.asked] == [None, '"v1"']


@pytest.mark.parametrize(
    "fault",
    [
        Reply(status=503),
        Reply(status=429),
        Reply(TABLE[:-3], headers={"Content-Length": 999}),
        "<!DOCTYPE html><p>Maintenance",
    ],
)
def test_a_passing_fault_is_tried_again(windops, db, web, fault):
    web.routes["/a.csv"] = [fault, fault, TABLE]
    add(windops, web)
    windops("pull")
    assert (powers(db), len(web.paths())) == ([1, 2], 3)


@pytest.mark.parametrize(("status", "tries"), [(500, 3), (429, 3), (401, 1), (403, 1), (404, 1)])
def test_a_lasting_fault_is_reported(windops, web, status, tries):
    web.routes["/a.csv"] = Reply(status=status)
    add(windops, web)
    assert f"{web.url}/a.csv" in windops("pull", ok=False).err
    assert len(web.paths()) == tries


def test_a_silent_server_times_out(windops, web):
    web.routes["/a.csv"] = web.hang
    add(windops, web, "/a.csv", "timeout=1s", "retries=1")
    assert "timed out after 1 s, in 2 tries" in windops("pull", ok=False).err


@pytest.mark.parametrize(
    ("fault", "setting"),
    [(Reply(status=429, headers={"Retry-After": 1}), "retry_wait=0s"), (Reply(status=500), "retry_wait=1s")],
)
def test_a_retry_waits(windops, web, fault, setting):
    moments = []
    web.routes["/a.csv"] = lambda _: (moments.append(monotonic()), TABLE if len(moments) > 1 else fault)[1]
    windops("feed", "add", "farm", "url", f"{web.url}/a.csv", setting)
    windops("pull")
    assert moments[1] - moments[0] >= 1


def test_a_server_that_wants_a_long_pause_is_left_alone(windops, web):
    web.routes["*"] = Reply(status=429, headers={"Retry-After": 3600})
    add(windops, web, "/{date}.csv")
    assert "long pause" in windops("pull", ok=False).err
    assert len(web.paths()) == 1


def test_requests_keep_to_the_rate(windops, web):
    web.routes["*"] = TABLE
    add(windops, web, "/{date}.csv", "per_minute=2", "give_up_after=2s")
    assert "not done after 2 s" in windops("pull", ok=False).err
    assert len(web.paths()) == 2


def test_a_revision_that_is_taken_back_is_undone(windops, db, web):
    web.routes["/a.csv"] = [TABLE, hours_csv(START, 1, 7), TABLE]
    add(windops, web)
    for expected in ([1, 2], [1, 7], [1, 2]):
        windops("pull")
        assert powers(db) == expected


def test_a_backfill_asks_for_its_period_and_leaves_the_mark(windops, db, web):
    web.routes["/2025-03-01"] = TABLE
    add(windops, web, "/{date}", "delay=2h")
    windops("backfill", "farm", "--from", START, "--to", START + DAY, "--every", "never")
    assert web.paths() == ["/2025-03-01", "/2025-03-02"]
    assert readings(db)["known_at"].tolist() == [START + 3 * HOUR, START + 4 * HOUR]
    assert feeds(windops)["mark"].isna().all()


def test_https_needs_a_trusted_certificate(windops, db, tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with closing(WebServer(tls)) as web:
        web.routes["/a.csv"] = TABLE
        add(windops, web)
        assert "SSL_CERT_FILE" in windops("pull", ok=False).err
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        windops("pull")
    assert powers(db) == [1, 2]
