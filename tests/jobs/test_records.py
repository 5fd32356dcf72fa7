import pandas as pd

from tests.farm import add_farm, at, measurements, write
from windops.clock import Clock, now
from windops.jobs.run import run_step
from windops.times import HOUR


def test_loading_bidding_and_reporting_leave_a_record_whether_or_not_they_work(windops, db, tmp_path):
    hours = measurements(3)
    add_farm(windops, tmp_path, hours, model="standby")
    outages = pd.DataFrame({"start": [at(4)], "end": [at(5)], "available_mw": [2]})
    windops("outage", "import", "farm", write(outages, tmp_path / "outages.csv"))
    windops("ingest-prices", "day-ahead", write(hours[["time"]].assign(price=5), tmp_path / "prices.csv"))
    windops("ingest-contracts", "farm", write(hours[["time"]].assign(contracted_mw=2), tmp_path / "sold.csv"))
    windops("ingest", "farm", tmp_path / "absent.csv", ok=False)
    bid = ("bid", "farm", "--day", at(3).date(), "--as-of", at(2))
    windops(*bid, ok=False)
    windops("forecast", "--as-of", at(2))
    windops(*bid)
    windops("report", "ute", "farm", "--out", tmp_path, "--as-of", at(2))

    assert db.rows("SELECT job, site, mode, outcome FROM job_runs ORDER BY started_at") == [
        ("ingest", "farm", "live", "ok"),
        ("ingest", "farm", "live", "ok"),
        ("ingest", None, "live", "ok"),
        ("ingest", "farm", "live", "ok"),
        ("ingest", "farm", "live", "failed"),
        ("bid", "farm", "replay", "failed"),
        ("forecast", "farm", "replay", "ok"),
        ("bid", "farm", "replay", "ok"),
        ("report", "farm", "replay", "ok"),
    ]


def test_a_commands_forecast_is_late_when_it_is_the_hours_first_and_overdue(windops, db, tmp_path):
    add_farm(windops, tmp_path, model="standby", portfolio="group")
    hour = now().floor("h") - 3 * HOUR
    for as_of in (hour, hour + HOUR):
        run_step(db, "forecast", [], Clock(as_of, "live"))
    for site in ("farm", "group"):
        modes = db.rows("SELECT mode FROM forecast_inputs WHERE site = :site ORDER BY issue_time", site=site)
        assert modes == [("live",), ("late",)]  # nobody was waiting for the very first
