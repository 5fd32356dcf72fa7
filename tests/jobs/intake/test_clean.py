import re

import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, at, measurements, table, weather, write
from windops.clock import Clock, now
from windops.jobs.inputs.workspace import Workspace
from windops.jobs.intake import clean as job
from windops.jobs.publishing.report_inputs import lost_energy
from windops.quality.clean import clean
from windops.store.facts.plan import load_plan
from windops.store.facts.readings import load_readings
from windops.store.facts.sites import load_site
from windops.store.results.hourly import read_hourly


def clean_at(db, moment, site="farm"):
    return job.clean_site(Workspace(db, Clock(moment, "replay")), load_site(db, site))


def versions(db):
    return db.value("SELECT count(*) FROM store.hourly")


def exported(windops, site="farm"):
    return table(windops("export", "hourly", site))


def assert_as_if_cleaned_at_once(db):
    site = load_site(db, "farm")
    at_once = clean(site, load_readings(db, "farm", now()), load_plan(db, site, now()))
    stored = read_hourly(db, "farm").drop(columns="site").set_index("time")
    pd.testing.assert_frame_equal(stored, at_once.astype(stored.dtypes), check_freq=False)


def test_the_view_and_the_export_show_flags_and_fills_and_a_rerun_adds_nothing(windops, db, tmp_path):
    hours = measurements(3)
    hours.loc[30, "wind_speed_ms"] = 90
    add_farm(windops, tmp_path, hours.drop(10))
    windops("clean")
    rows = exported(windops)
    assert rows["power_mw"].drop(10).tolist() == hours["power_mw"].drop(10).tolist()
    assert rows["power_mw_quality"][10] == rows["wind_speed_ms_quality"][30] == "filled:interpolation"
    assert list(table(windops("sql", "SELECT * FROM hourly")).columns) == list(rows.columns)
    windops("clean")
    windops("clean", "--whole-history")
    assert versions(db) == 72


def test_a_site_without_readings_cleans_to_an_empty_table(windops, tmp_path):
    add_farm(windops, tmp_path)
    windops("clean")
    assert exported(windops).empty


def test_the_table_follows_the_readings_and_not_their_span(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(4))
    stray = tmp_path / "reset.csv"
    stray.write_text("time,power_mw\n1970-01-05T00:00Z,3\n1970-01-05T01:00Z,4\n")
    windops("ingest", "farm", stray)
    windops("clean")
    assert versions(db) == 2 + 96
    assert exported(windops)["power_mw"].notna().all()


def test_cleaning_bit_by_bit_gives_what_cleaning_at_once_does(windops, db, tmp_path):
    hours = measurements(60)
    hours.loc[600:640, "power_mw"] = np.nan
    hours.loc[800:860, "wind_speed_ms"] = np.nan
    hours.loc[900:912, "wind_speed_ms"] = 7.77
    add_farm(windops, tmp_path, hours.drop([100, *range(700, 730), *range(1000, 1300)]))
    for hour in [*range(5, 1440, 37), 1440]:
        clean_at(db, at(0, hour))
    assert_as_if_cleaned_at_once(db)
    assert versions(db) < 1.2 * 1440


def test_a_long_history_is_cleaned_in_parts_and_then_only_its_end_is_read(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(400).drop([*range(4380, 4410), *range(8700, 8760)]))
    clean_at(db, at(399))
    # Rows that vanish behind the job's back come back only if it goes over their hours again.
    db.execute("DELETE FROM store.hourly WHERE time < :cut", cut=at(385))
    assert clean_at(db, at(399, 1)) == "stored 1 new or changed hours"
    assert versions(db) == 14 * 24 + 1
    windops("clean", "--whole-history")
    assert_as_if_cleaned_at_once(db)


def test_an_hour_is_stored_once_it_has_ended_though_nothing_new_arrived(windops, db, tmp_path):
    times = pd.date_range(at(0), periods=10, freq="10min")
    add_farm(windops, tmp_path, pd.DataFrame({"time": times, "power_mw": np.arange(10) / 2}))
    clean_at(db, at(0, 1.9))
    assert versions(db) == 1
    clean_at(db, at(0, 2))
    assert read_hourly(db, "farm")["power_mw"].tolist() == [1.25, 3.75]


def test_a_correction_adds_a_version_that_a_replay_does_not_displace(windops, db, tmp_path):
    hours = measurements(40)
    add_farm(windops, tmp_path, hours)
    clean_at(db, at(41))
    old_mw = hours["power_mw"][5]
    hours.loc[5, "power_mw"] = new_mw = round(old_mw + 0.25, 3)
    windops("ingest", "farm", write(hours, tmp_path / "corrected.csv"))
    windops("clean")
    windops("clean", "--as-of", at(20).isoformat(), "--whole-history")
    assert versions(db) == 961
    assert exported(windops)["power_mw"][5] == new_mw
    assert read_hourly(db, "farm", at(0, 5), at(0, 6), as_of=at(42))["power_mw"].tolist() == [old_mw]


def test_older_history_an_outage_and_a_new_threshold_are_all_picked_up(windops, db, tmp_path):
    hours = measurements(70)
    add_farm(windops, tmp_path, hours[1200:])
    windops("clean")
    windops("ingest", "farm", write(hours[:240], tmp_path / "older.csv"))
    windops("clean")
    assert len(exported(windops)) == 70 * 24
    windops(
        "outage", "add", "farm", "--from", at(2).isoformat(), "--to", at(3).isoformat(), "--available-mw", 5
    )
    windops("clean")
    assert (exported(windops)["power_mw_quality"] == "outage").sum() == 24
    windops("site", "set", "farm", "highest_speed_ms=11")
    windops("clean")
    rows = exported(windops)
    assert rows["wind_speed_ms"][rows["wind_speed_ms_quality"] == "good"].max() <= 11
    assert_as_if_cleaned_at_once(db)


@pytest.mark.parametrize("days_later", [0, 100])
def test_stored_weather_and_portfolio_neighbours_fill_gaps(windops, db, tmp_path, days_later):
    hours = measurements(25)
    holed = hours.drop(range(500, 530))
    add_farm(windops, tmp_path, holed, weather(hours), site="alone")
    add_farm(windops, tmp_path, holed, site="member", portfolio="group")
    add_farm(windops, tmp_path, hours, site="other", portfolio="group")
    windops("clean", "--as-of", at(25 + days_later).isoformat())
    for site, method in (("alone", "weather"), ("member", "neighbour")):
        assert set(exported(windops, site)["wind_speed_ms_quality"][500:530]) == {f"filled:{method}"}


def test_reports_give_the_same_lost_energy_as_the_view_when_only_weather_can_tell(windops, db, tmp_path):
    hours = measurements(25)
    capped = hours[["time", "power_mw"]].assign(limit_mw=np.where(hours.index // 48 == 10, 0.5, np.nan))
    capped["power_mw"] = np.fmin(capped["power_mw"], capped["limit_mw"])
    add_farm(windops, tmp_path, capped, weather(hours))
    clean_at(db, at(25))
    stored = read_hourly(db, "farm")
    assert "filled:weather" in set(stored["potential_mw_quality"])
    reported = lost_energy(db, [load_site(db, "farm")], at(25), at(25))
    assert reported.sum().to_dict() == {"unstated": pytest.approx(stored["lost_mwh"].sum())}


def test_the_quality_report_has_its_charts_and_keeps_text_as_text(windops, db, tmp_path):
    hours = measurements(10)
    hours.loc[50:61, "wind_speed_ms"] = 7.77
    add_farm(windops, tmp_path, hours)
    windops("site", "set", "farm", "name=<b>Ventos</b>")
    limit = (
        "--from",
        at(6).isoformat(),
        "--to",
        at(7).isoformat(),
        "--limit-mw",
        0.5,
        "--reason",
        "<i>grid</i>",
    )
    windops("outage", "add", "farm", *limit)
    windops("quality", "farm", "--out", tmp_path / "new" / "quality.html")
    page = (tmp_path / "new" / "quality.html").read_text()
    assert page.count("data:image/png") == 3
    text = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "Flag or fill Power,&nbsp;h Speed,&nbsp;h" in text
    assert "curtailed 24 –" in text
    assert "2025-01-03 02:00 2025-01-03 14:00 12 stuck Speed" in text
    assert "stuck One value, repeated for too long" in text
    assert "&lt;b&gt;Ventos" in page
    assert "<i>" not in page
    assert versions(db) == 0


def test_a_quality_report_of_nothing_says_what_to_do(windops, tmp_path):
    add_farm(windops, tmp_path, site="new")
    add_farm(windops, tmp_path, measurements(1))
    out = ("--out", tmp_path / "quality.html")
    assert "windops ingest new" in windops("quality", "new", *out, ok=False).err
    assert "run from 2025-01-01" in windops("quality", "farm", *out, "--from", "2026-01-01", ok=False).err
    backwards = ("--from", "2025-01-01T12:00Z", "--to", "2025-01-01T06:00Z")
    assert "is not before --to" in windops("quality", "farm", *out, *backwards, ok=False).err
    assert not (tmp_path / "quality.html").exists()
