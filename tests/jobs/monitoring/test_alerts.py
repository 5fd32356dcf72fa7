from concurrent.futures import ThreadPoolExecutor

import pytest

from tests import farm
from tests.live_farm import add_live_farm, live_data
from tests.mail_server import mail_server, use_mail_server
from windops.clock import clock_at, now
from windops.jobs.monitoring.alerts import update_alerts
from windops.jobs.upkeep.retention import apply_retention
from windops.store.operations.alerts import Problem, clear_alerts, start_alerts
from windops.store.schema import open_database
from windops.times import DAY, HOUR, iso


@pytest.fixture
def inbox(monkeypatch):
    with mail_server(use_mail_server(monkeypatch)) as received:
        yield received


def add_idle_site(windops, site, recipients):
    windops("site", "add", site, "--capacity-mw", 1, "--lat", 0, "--lon", 0)
    windops("site", "set", site, f"recipients={recipients}")


def text(message):
    return " ".join(message.get_content().split())


def test_run_alerts_once_when_a_feed_falls_silent_and_once_when_it_is_back(db, windops, tmp_path, inbox):
    add_live_farm(windops, tmp_path, silent_h=4)
    windops("site", "set", "farm", "recipients=trader@example.org", "alert_recipients=ops@example.org")
    for _ in range(2):
        windops("run")
    windops("ingest", "farm", farm.write(live_data()[0].tail(4), tmp_path / "new.csv"))
    for _ in range(2):
        windops("run")

    assert [(message["To"], message["Subject"]) for message in inbox.messages] == [
        ("ops@example.org", "[windops] ALERT: measurements-silent at farm"),
        ("ops@example.org", "[windops] Cleared: measurements-silent at farm"),
    ]
    assert "What to do: Check the source with `windops feed test farm`" in text(inbox.messages[0])
    assert db.value("SELECT count(cleared_at) FROM alerts") == db.value("SELECT count(*) FROM alerts") == 1


def test_each_person_gets_one_mail_about_their_own_sites_only(windops, inbox, monkeypatch):
    monkeypatch.setenv("WINDOPS_ALERT_RECIPIENTS", "chief@example.org")
    for site, recipients in {"north": "a@example.org", "south": "a@example.org,b@example.org"}.items():
        add_idle_site(windops, site, recipients)
    windops("alerts")
    told = {message["To"]: ("north" in text(message), "south" in text(message)) for message in inbox.messages}
    assert told == {"a@example.org, chief@example.org": (True, True), "b@example.org": (False, True)}


def test_checking_one_site_leaves_the_alerts_of_others_open(db, windops, inbox):
    for site in ("north", "south"):
        add_idle_site(windops, site, "a@example.org")
    windops("alerts")
    windops("alerts", "north")
    assert (len(inbox.messages), db.value("SELECT count(cleared_at) FROM alerts")) == (1, 0)


def test_pausing_a_site_closes_its_alerts_without_saying_that_all_is_well(db, windops, inbox):
    add_idle_site(windops, "north", "a@example.org")
    windops("alerts")
    windops("site", "pause", "north")
    windops("alerts")
    assert (len(inbox.messages), db.value("SELECT count(cleared_at) FROM alerts")) == (1, 1)


def test_a_failed_backup_alerts_those_who_watch_the_installation(db, windops, inbox, monkeypatch, tmp_path):
    monkeypatch.setenv("WINDOPS_ALERT_RECIPIENTS", "chief@example.org")
    monkeypatch.setenv("WINDOPS_BACKUP_DIR", str(tmp_path / "backups"))
    (tmp_path / "backups").touch()
    assert "backup failed" in windops("db", "nightly", ok=False).err
    windops("alerts")
    (tmp_path / "backups").unlink()
    windops("db", "nightly")
    windops("alerts")
    subjects = [message["Subject"] for message in inbox.messages]
    assert subjects == ["[windops] ALERT: failed:backup", "[windops] Cleared: failed:backup"]
    assert len(list((tmp_path / "backups").glob("nightly-*.zip"))) == 1


def test_sending_by_hand_ends_the_problem_of_failed_mail(windops, monkeypatch):
    port = use_mail_server(monkeypatch)
    add_idle_site(windops, "north", "a@example.org")
    for _ in range(2):
        windops("alerts", ok=False)
    assert "failed:mail" in windops("status", "--format", "json", ok=False).out
    with mail_server(port):
        windops("outbox", "send")
    assert "failed:mail" not in windops("status", "--format", "json", ok=False).out


def test_retention_drops_only_alerts_that_cleared_long_ago(db):
    for kind, cleared_at in {"old": now() - 91 * DAY, "recent": now() - 89 * DAY, "open": None}.items():
        alerts = start_alerts(db, [Problem(None, kind, "", "")], now() - 200 * DAY)
        if cleared_at:
            clear_alerts(db, alerts, cleared_at)
    apply_retention(db, clock_at())
    assert {row.kind for row in db.rows("SELECT kind FROM alerts")} == {"recent", "open"}


def test_a_replay_raises_no_alert(db, windops, inbox):
    add_idle_site(windops, "north", "a@example.org")
    windops("run", "--no-train", "--as-of", iso(now() - 5 * HOUR))
    assert (inbox.messages, db.value("SELECT count(*) FROM alerts")) == ([], 0)


def test_checks_at_once_alert_once(db, windops):
    def check(_):
        with open_database() as own:
            update_alerts(own)

    add_idle_site(windops, "north", "a@example.org")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, range(8)))
    assert [db.value(f"SELECT count(*) FROM {view}") for view in ("alerts", "outbox")] == [1, 1]
