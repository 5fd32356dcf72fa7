from io import StringIO

import pandas as pd
import pytest

from tests.live_farm import add_live_farm, in_hours, midday_zone
from tests.mail_server import mail_server, use_mail_server
from windops.clock import now
from windops.jobs.monitoring.status import site_status
from windops.jobs.publishing.deadlines import due_deadlines
from windops.site import Site
from windops.times import iso, parse_time


def due(as_of, zone, **settings):
    site = Site(id="a", capacity_mw=1, lat=0, lon=0, tz=zone, **settings)
    return [(d.product, str(d.day), iso(d.moment)) for d in due_deadlines(site, parse_time(as_of), set())]


@pytest.mark.parametrize(
    ("as_of", "zone", "at", "expected"),
    [
        ("2025-06-01T10:59", "America/Bahia", "10:00", None),
        ("2025-06-01T11:00", "America/Bahia", "10:00", ("2025-06-01", "2025-06-01T13:00:00Z")),
        ("2025-06-02T02:59", "America/Bahia", "10:00", ("2025-06-01", "2025-06-01T13:00:00Z")),
        ("2025-06-02T03:00", "America/Bahia", "10:00", None),
        ("2025-06-01T23:00", "UTC", "00:30", ("2025-06-02", "2025-06-02T00:30:00Z")),
        ("2025-06-01T18:00", "Pacific/Auckland", "08:00", ("2025-06-02", "2025-06-01T20:00:00Z")),
        ("2025-03-29T09:00", "Europe/Berlin", "12:00", ("2025-03-29", "2025-03-29T11:00:00Z")),
        ("2025-03-30T08:00", "Europe/Berlin", "12:00", ("2025-03-30", "2025-03-30T10:00:00Z")),
        ("2025-03-30T00:00", "Europe/Berlin", "02:30", ("2025-03-30", "2025-03-30T00:30:00Z")),
        ("2025-10-26T01:00", "Europe/Berlin", "02:30", ("2025-10-26", "2025-10-26T00:30:00Z")),
    ],
)
def test_a_deadline_is_due_from_its_lead_until_the_end_of_its_local_day(as_of, zone, at, expected):
    assert due(as_of, zone, deadlines=f"ons@{at}") == ([("ons", *expected)] if expected else [])


def test_recipients_alone_bring_the_operators_email():
    assert due("2025-06-01T06:00", "UTC") == []
    assert due("2025-06-01T06:00", "UTC", recipients="a@example.org")[0][0] == "operator"


@pytest.mark.parametrize("typed", ["ons", "ons@24:00", "nordpool@12:00"])
def test_a_deadline_that_cannot_be_read_is_refused(windops, typed):
    windops("site", "add", "a", "--capacity-mw", 1, "--lat", 0, "--lon", 0)
    assert "like ons@10:00" in windops("site", "set", "a", f"deadlines={typed}", ok=False).err


def test_each_product_is_made_and_mailed_once(db, windops, tmp_path, monkeypatch):
    add_live_farm(windops, tmp_path)
    windops("run")
    zone = midday_zone()
    soon, missed = in_hours(1.5, zone), in_hours(-0.2, zone)
    deadlines = f"deadlines=day-ahead@{soon},ute@{soon},ons@{missed}"
    windops("site", "set", "farm", f"tz={zone}", "recipients=ops@example.org", deadlines)
    with mail_server(use_mail_server(monkeypatch)) as inbox:
        windops("publish")
        assert "Nothing is due" in windops("publish").err

    modes = dict(map(tuple, db.rows("SELECT product, mode FROM publications")))
    assert modes == {"day-ahead": "live", "ute": "live", "ons": "late"}
    assert len(inbox.messages) == 3
    [bid] = [next(mail.iter_attachments()) for mail in inbox.messages if "day-ahead bid" in mail["Subject"]]
    volumes = [row.volume_mw for row in db.rows("SELECT volume_mw FROM bids ORDER BY delivery_start")]
    assert list(pd.read_csv(StringIO(bid.get_content()))["volume_mw"]) == volumes != []


def test_a_deadline_is_at_risk_until_its_product_is_made(db, windops, tmp_path):
    def open_alerts():
        return {
            row.kind.partition("@")[0] for row in db.rows("SELECT * FROM alerts WHERE cleared_at IS NULL")
        }

    add_live_farm(windops, tmp_path)
    zone = midday_zone()
    windops("site", "set", "farm", f"tz={zone}", f"deadlines=day-ahead@{in_hours(0.5, zone)}")
    assert "has no forecast" in windops("publish", ok=False).err
    assert open_alerts() == {"deadline:day-ahead", "failed:publish", "forecast-late"}
    later = site_status(db, (), now() + pd.Timedelta(hours=20))
    assert any("was due" in problem.message for problem in later.problems)
    assert db.value("SELECT count(*) FROM publications") == 0

    windops("run")
    windops("publish")
    assert open_alerts() == set()
