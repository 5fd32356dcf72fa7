import numpy as np
import pandas as pd

from tests.farm import add_farm, at, exported, measurements, table
from windops.clock import Clock, now
from windops.jobs.upkeep.retention import apply_retention
from windops.records import WeatherRun
from windops.store.facts.weather import save_runs
from windops.times import DAY

LATER = Clock(now() + 30 * DAY, "live")


def test_old_forecasts_thin_to_one_a_day_the_newest_and_those_behind_a_bid(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(30))
    for hour in (3, 8, 10, 15, 24 + 13, 24 + 14, 24 + 16):
        windops("run", "--as-of", at(20, hour))
    windops("bid", "farm", "--market", "day-ahead", "--day", "2025-01-22", "--as-of", at(20, 3))
    newest, readings = exported(windops), db.value("SELECT count(*) FROM store.readings")

    assert "thinned 0 forecasts" in windops("db", "thin").err
    apply_retention(db, LATER)

    left = table(windops("sql", "SELECT issue_time, count(*) FROM forecast_revisions GROUP BY 1 ORDER BY 1"))
    assert left["issue_time"].str[8:13].tolist() == ["21T03", "21T08", "22T16"]
    assert db.value("SELECT count(*) FROM store.forecast_values") == 3 * 4 * 168
    assert left["count"].sum() == 3 * 4 * 168  # delivered_mw is shown from the rows of power_mw
    assert exported(windops).equals(newest)
    assert db.value("SELECT count(*) FROM store.readings") == readings


def test_weather_is_thinned_only_beyond_what_training_reads(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(2))
    issues = [at(day, hour) for day in (-1200, -1000) for hour in (0, 12)]
    wind = {"wind_speed_100m": np.ones((1, 1))}
    save_runs(
        db, "farm", [WeatherRun("nwp", t, t, np.array([t.to_datetime64()]), wind) for t in issues], now()
    )
    apply_retention(db, LATER)

    left = pd.to_datetime(table(windops("sql", "SELECT issue_time FROM weather ORDER BY 1"))["issue_time"])
    assert left.tolist() == [issues[0], *issues[2:]]


def test_the_last_champions_keep_their_weights(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(30), model=None)
    for day in range(20, 27):
        windops("train", "--as-of", at(day), "--model", ("persistence", "climatology")[day % 2])
    apply_retention(db, LATER)

    assert "thinned out" in windops("model", "pin", "farm", 2, ok=False).err
    windops("model", "pin", "farm", 3)
