import json
import os

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests import farm
from tests.live_farm import add_live_farm, live_data
from windops.clock import Clock, now
from windops.jobs.monitoring.status import site_status
from windops.store.operations.job_runs import JobRun, Outcome, record_runs
from windops.times import DAY, HOUR, iso

ISSUED = farm.at(35, 12)


@pytest.fixture
def issued(windops, tmp_path):
    hours = farm.measurements(43)
    runs = farm.weather(hours)
    farm.add_farm(windops, tmp_path, hours[hours["time"] < ISSUED], runs[runs["issue_time"] < ISSUED])
    windops("run", "--as-of", iso(ISSUED))


def kinds(db, as_of):
    return {problem.kind for problem in site_status(db, (), as_of).problems}


def test_status_shows_each_age_in_all_three_formats(windops, issued):
    as_of = ("--as-of", iso(ISSUED + HOUR))
    ages = {"measurements_age_h": 1, "weather_age_h": 13, "model_age_h": 1, "forecast_age_h": 1}
    [row] = farm.table(windops("status", *as_of)).to_dict("records")
    [site] = json.loads(windops("status", *as_of, "--format", "json").out)["sites"]
    families = text_string_to_metric_families(windops("status", *as_of, "--format", "prometheus").out)
    gauges = {sample.name: sample for family in families for sample in family.samples}

    for shown in (row, site):
        assert shown | ages | {"state": "ok", "model": "persistence"} == shown
    assert gauges["windops_weather_age_seconds"][1:3] == ({"site": "farm"}, 13 * 3600)
    assert gauges["windops_late"].value == 0


def test_each_thing_turns_late_at_its_own_threshold(db, windops, issued):
    minute = pd.Timedelta(minutes=1)
    assert kinds(db, ISSUED + 90 * minute) == set()
    assert kinds(db, ISSUED + 91 * minute) == {"forecast-late"}
    assert kinds(db, ISSUED + 181 * minute) == {"forecast-late", "measurements-silent"}
    assert "weather-silent" in kinds(db, ISSUED + 12 * HOUR + minute) - kinds(db, ISSUED + 12 * HOUR)
    assert "Run `windops run farm` now" in windops("status", ok=False).err


def test_a_paused_site_is_shown_but_is_never_late(windops, issued):
    windops("site", "pause", "farm")
    assert list(farm.table(windops("status"))["state"]) == ["paused"]


def test_a_fallback_is_a_warning_and_not_late(windops, tmp_path):
    add_live_farm(windops, tmp_path)
    windops("run", "--no-train")
    [row] = farm.table(windops("status")).to_dict("records")
    assert (row["state"], row["fallback"], row["problems"]) == ("warning", "no-model", "fallback:no-model")


def test_status_of_nothing_is_a_header_and_of_an_unknown_site_an_error(windops):
    assert windops("status").out.startswith("site,state,")
    assert "no site 'nowhere'" in windops("status", "nowhere", ok=False).err


def score_days(db, days_ago, pinball, reference, variable="power_mw", left_out=0):
    for ago in days_ago:
        db.execute(
            """INSERT INTO store.scores (site_id, variable, day, lead_from_h, lead_to_h, hours, pinball,
                                         skill_climatology, coverage, hours_left_out, known_at, mode)
               VALUES ('farm', :variable, :day, 1, 6, 144, :pinball, :skill, 0.8, :left_out, :known_at,
                       'live')""",
            variable=variable,
            left_out=left_out,
            day=(ISSUED - ago * DAY).date(),
            pinball=pinball,
            skill=1 - pinball / reference,
            known_at=ISSUED,
        )


@pytest.mark.parametrize(
    ("left_out", "delivered_loss", "raised"),
    [(100, 1, set()), (100, 3, {"skill-drift"}), (10, 1, {"skill-drift"})],
)
def test_a_heavily_cut_site_is_judged_by_its_delivered_power(db, issued, left_out, delivered_loss, raised):
    score_days(db, range(5), pinball=3, reference=2, left_out=left_out)
    score_days(db, range(5), pinball=delivered_loss, reference=2, variable="delivered_mw")
    assert kinds(db, ISSUED) == raised


def test_skill_pools_losses_and_drifts_when_it_falls_below_the_weeks_before(db, issued):
    score_days(db, range(3), pinball=1, reference=2)
    assert site_status(db, (), ISSUED).sites[0].skill is None  # three days prove nothing
    score_days(db, [3], pinball=4, reference=2.75)
    assert site_status(db, (), ISSUED).sites[0].skill == pytest.approx(1 - 7 / 8.75)
    assert kinds(db, ISSUED) == set()
    score_days(db, range(7, 20), pinball=1, reference=2)
    assert kinds(db, ISSUED) == {"skill-drift"}


def test_one_failed_pull_is_let_pass_and_two_are_not(db, windops, issued, tmp_path):
    def pull(hours_ago, ok):
        moment = ISSUED - hours_ago * HOUR
        record_runs(db, [JobRun(Outcome("farm", "pull", ok, "timed out"), Clock(moment, "live"), moment)])
        return kinds(db, ISSUED)

    windops("feed", "add", "farm", "folder", tmp_path, "--name", "mast")
    assert [pull(5, False), pull(4, False), pull(3, True)] == [set(), {"failed:pull"}, set()]
    assert [pull(2, False), pull(1, False)] == [set(), {"failed:pull"}]
    windops("feed", "remove", "farm", "mast")
    assert kinds(db, ISSUED) == set()


def test_a_silent_feed_shows_behind_a_working_source_and_is_not_told_twice(db, windops, tmp_path):
    def silences(hours_on):
        return {kind for kind in kinds(db, now() + hours_on * HOUR) if "silent" in kind}

    add_live_farm(windops, tmp_path)
    (tmp_path / "drop").mkdir()
    windops("feed", "add", "farm", "folder", tmp_path / "drop", "--name", "mast")
    windops("pull")
    assert silences(0) == set()
    db.execute("UPDATE store.feeds SET created_at = created_at - interval '5 hours'")
    assert silences(0) == {"feed-silent:mast"}
    assert silences(4) == {"measurements-silent"}
    windops("alerts")
    assert silences(4) == {"measurements-silent", "feed-silent:mast"}  # or it would be mailed as cleared
    farm.write(live_data()[0].tail(2), tmp_path / "drop/new.csv")
    os.utime(tmp_path / "drop/new.csv", (0, (now() - HOUR).timestamp()))
    windops("pull")
    assert silences(0) == set()


def test_the_age_of_measurements_is_found_however_old_they_are(db, issued):
    for age_h in (1, 100, 10_000):
        assert site_status(db, (), ISSUED + age_h * HOUR).sites[0].measured_until == ISSUED
