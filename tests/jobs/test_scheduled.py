from datetime import timedelta

import pytest

from tests import farm
from tests.live_farm import add_live_farm, whole_forecasts
from windops.clock import now
from windops.errors import DatabaseError
from windops.jobs import scheduled
from windops.jobs.monitoring.status import site_status
from windops.jobs.scheduled import Moment, SitesFailed, clock_of, fix_moment, in_batches, replayed_time
from windops.times import DAY, HOUR, iso, parse_time

NOON = parse_time("2025-06-01T12:00")


@pytest.mark.parametrize(
    ("run_type", "logical_date", "as_of", "expected"),
    [
        ("scheduled", NOON - DAY, None, None),
        ("manual", None, None, None),
        ("manual", NOON - HOUR / 6, None, None),
        ("manual", NOON - DAY, None, "2025-05-31T12:00:00+00:00"),
        ("manual", None, "2025-01-01", "2025-01-01"),
        ("backfill", NOON, None, "2025-06-01T12:00:00+00:00"),
    ],
)
def test_only_a_run_that_asks_for_the_past_is_a_replay(run_type, logical_date, as_of, expected):
    assert replayed_time(run_type, logical_date, NOON, as_of) == expected


def test_a_retry_keeps_its_as_of_but_not_its_claim_to_be_on_time():
    first_try = now() - HOUR
    moment = Moment(as_of=first_try.isoformat(), origin="schedule")
    assert (clock_of(moment, 3 * HOUR).as_of, clock_of(moment, 3 * HOUR).mode) == (first_try, "live")
    assert (clock_of(moment, HOUR / 2).as_of, clock_of(moment, HOUR / 2).mode) == (first_try, "late")
    assert clock_of(fix_moment("manual"), timedelta(minutes=1)).mode == "live"
    assert clock_of(fix_moment("manual", "2020-01-01"), HOUR).mode == "replay"


@pytest.mark.parametrize(("sites", "batches"), [(0, 0), (1, 1), (50, 2), (1000, 4), (10_000, 40)])
def test_a_fleet_takes_few_batches(sites, batches):
    ids = [str(number) for number in range(sites)]
    assert (len(in_batches(ids)), [site for batch in in_batches(ids) for site in batch]) == (batches, ids)


def test_a_late_forecast_is_stored_and_reported_as_late(db, windops):
    for site, due_after in {"strict": "1s", "patient": "3h"}.items():
        windops("site", "add", site, "--capacity-mw", 1, "--lat", 0, "--lon", 0)
        windops("site", "set", site, f"forecast_due_after={due_after}")
    moment = Moment(as_of=iso(now() - HOUR / 60), origin="schedule")
    scheduled.run_batch("forecast", ["strict", "patient"], moment)
    modes = dict(map(tuple, db.rows("SELECT site, mode FROM forecast_inputs")))
    assert modes == {"strict": "late", "patient": "live"}
    assert [problem.site_id for problem in site_status(db, (), now()).problems if problem.late] == ["strict"]


@pytest.mark.parametrize(
    ("fault", "error"),
    [("RAISE 'no room'", SitesFailed), ("PERFORM pg_terminate_backend(pg_backend_pid())", DatabaseError)],
)
def test_a_failed_site_stops_no_other_and_a_retry_does_only_that_site(db, windops, fault, error):
    sites, moment = ["a", "b", "c"], fix_moment("scheduled")
    for site in sites:
        windops("site", "add", site, "--capacity-mw", 1, "--lat", 0, "--lon", 0)
    db.execute(f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {fault}; END $$")
    db.execute(
        "CREATE TRIGGER fail BEFORE INSERT ON store.forecasts FOR EACH ROW WHEN (new.site_id = 'b')"
        " EXECUTE FUNCTION fail()"
    )
    with pytest.raises(error):
        scheduled.run_batch("forecast", sites, moment)
    assert whole_forecasts(db) == {"a": 1, "c": 1}

    db.execute("DROP FUNCTION fail CASCADE")
    scheduled.run_batch("forecast", sites, moment)
    assert whole_forecasts(db) == {"a": 1, "b": 1, "c": 1}
    runs = [" ".join(row) for row in db.rows("SELECT site, outcome FROM job_runs ORDER BY started_at")]
    assert runs == ["a ok", "b failed", "c ok", "b ok"]


def test_a_backfill_replays_the_missing_hours_and_keeps_what_was_issued(db, windops, tmp_path):
    add_live_farm(windops, tmp_path)
    start = now().floor("h") - 2 * DAY
    windops("forecast", "--as-of", iso(start + 6 * HOUR))
    period = ("--from", iso(start), "--to", iso(start + DAY / 2))

    assert "replayed 2 forecasts; 1 were there" in windops("backfill", "farm", *period).err
    assert "replayed 0 forecasts" in windops("backfill", "farm", *period).err
    issued = farm.table(windops("sql", "SELECT * FROM forecast_inputs ORDER BY issue_time"))
    assert list(issued["model"]) == ["persistence", "standby", "persistence"]
    assert set(issued["mode"]) == {"replay"}
    assert db.value("SELECT sum(hours) FROM scores") > 0
    assert db.value("SELECT count(*) FROM outbox") == 0
