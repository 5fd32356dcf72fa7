"""A replay, a rehearsal or a what-if never takes the place of what is live."""

from pandas.testing import assert_frame_equal

from tests.contents import row_counts, view_rows
from tests.farm import add_farm, at, exported, measurements, table, write
from tests.live_farm import in_hours, midday_zone
from tests.mail_server import mail_server, use_mail_server
from windops.clock import Clock, now
from windops.jobs.monitoring.status import site_status
from windops.jobs.publishing.bids import issue_bid
from windops.jobs.publishing.reports import issue_report
from windops.jobs.run import run_step
from windops.store.facts.sites import load_site
from windops.times import DAY, HOUR


def test_a_rehearsal_leaves_the_deadline_to_the_live_run(windops, db, tmp_path, monkeypatch):
    add_farm(windops, tmp_path, model="standby")
    zone, earlier = midday_zone(), now() - HOUR
    due = in_hours(0.5, zone)
    windops("site", "set", "farm", f"tz={zone}", "recipients=a@example.org")
    windops("site", "set", "farm", f"deadlines=day-ahead@{due},ute@{due}")
    with mail_server(use_mail_server(monkeypatch)) as inbox:
        windops("forecast", "--as-of", earlier)
        windops("publish", "--as-of", earlier)
        assert "Nothing is due" in windops("publish", "--as-of", earlier).err
        assert inbox.messages == []
        windops("forecast")
        windops("publish")

    assert db.rows("SELECT product, mode FROM publications ORDER BY 1") == [
        ("day-ahead", "live"),
        ("ute", "live"),
    ]
    subjects = [mail["Subject"] for mail in inbox.messages if "alert" not in mail["Subject"]]
    rehearsed = db.rows("SELECT subject FROM outbox WHERE state = 'held' AND key LIKE 'ute:%'")
    assert rehearsed[0].subject in subjects  # it is not called a revision of one that nobody got
    assert any("day-ahead bid" in subject for subject in subjects)


def test_a_run_ahead_of_the_clock_is_never_the_newest_forecast(windops, db, tmp_path):
    add_farm(windops, tmp_path, model="standby", portfolio="group")
    windops("forecast")
    live = {site: exported(windops, site=site) for site in ("farm", "group")}
    latest, ahead = view_rows(db, "latest_forecasts"), now() + 20 * HOUR
    windops("run", "--as-of", ahead)

    for site, forecast in live.items():
        assert_frame_equal(exported(windops, site=site), forecast)
    assert_frame_equal(view_rows(db, "latest_forecasts"), latest)
    assert exported(windops, "--as-of", ahead)["mode"][0] == "replay"
    # Nor once its hour has come.
    site, then, issued = load_site(db, "farm"), Clock(ahead + HOUR, "late"), live["farm"]["issue_time"][0]
    assert issued in issue_bid(db, site, "day-ahead", (ahead + DAY).date(), then).summary
    issue_report(db, site, "ute", None, then)
    assert table(windops("sql", "SELECT issue_time FROM reports"))["issue_time"].tolist() == [issued]
    assert "forecast-late" in {problem.kind for problem in site_status(db, ["farm"], ahead).problems}


def test_a_what_if_that_is_stored_says_that_it_will_be_settled(windops, tmp_path):
    add_farm(windops, tmp_path, model="standby")
    windops("forecast")
    bid = ("bid", "farm", "--day", (now() + 3 * DAY).date())
    assert "--dry-run" not in windops(*bid, "--period", 30).err
    assert "--dry-run" in windops(*bid, "--period", 60).err


def test_the_live_bid_is_settled_whatever_was_tried_after_it(windops, db, tmp_path):
    hours = measurements(4)
    add_farm(windops, tmp_path, hours, model="standby")
    windops("ingest-prices", "day-ahead", write(hours[["time"]].assign(price=50), tmp_path / "prices.csv"))
    morning, bid = Clock(at(1, 8), "live"), ("bid", "farm", "--day", at(2).date())
    run_step(db, "forecast", [], morning)
    issue_bid(db, load_site(db, "farm"), "day-ahead", at(2).date(), morning)
    live, counts = view_rows(db, "bids"), row_counts(db)

    tried = windops(*bid, "--period", 60, "--dry-run")
    assert (len(table(tried)), "not stored" in tried.err) == (24, True)
    assert row_counts(db) == counts
    assert "revision 2" in windops(*bid, "--period", 30, "--as-of", at(1, 9)).err
    assert_frame_equal(view_rows(db, "bids"), live)
    assert table(windops("settle"))["revision"].tolist() == [1]
