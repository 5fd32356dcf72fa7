from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.contents import row_counts, view_rows
from tests.farm import add_farm, at, exported, measurements, table, weather, write
from tests.sources.feeds.servers import drop, hours_csv, powers
from windops.clock import now
from windops.times import HOUR


@pytest.fixture
def load(windops, db, tmp_path):
    """Write a table to a file, give it to a command, and return the newest load's number."""

    def run(rows, *command, name="file.csv", options=()):
        windops(*command, write(pd.DataFrame(rows), tmp_path / name), *options)
        return db.value("SELECT max(load) FROM loads")

    return run


def hours(first, *values, column="power_mw"):
    return {"time": [at(0, first + place) for place in range(len(values))], column: values}


def column(db, query):
    return [value for (value,) in db.rows(query)]


def test_the_hourly_table_scores_and_model_recover_and_what_was_issued_stays(windops, db, tmp_path, load):
    true = measurements(24)
    add_farm(windops, tmp_path, true[: 20 * 24], model="climatology")
    windops("run", "--as-of", at(19))
    windops("verify", "--as-of", at(23))
    windops("clean", "--as-of", at(23))
    before = {view: view_rows(db, view) for view in ("hourly", "scores")}

    wrong = load(true[20 * 24 :].assign(power_mw=true["power_mw"] / 2), "ingest", "farm")
    windops("site", "set", "farm", "model=persistence")
    windops("run", "--as-of", at(23))
    issued = exported(windops)
    assert len(view_rows(db, "hourly")) == 23 * 24
    assert column(db, "SELECT version FROM model_versions WHERE champion") == [2]

    windops("load", "undo", wrong)
    for view, rows in before.items():
        assert_frame_equal(view_rows(db, view), rows)
    assert column(db, "SELECT version FROM model_versions WHERE champion") == [1]
    assert_frame_equal(exported(windops), issued)
    loads = table(windops("load", "list", "farm"))
    assert loads[["load", "kind", "rows"]].to_numpy().tolist() == [
        [1, "measurements", 480],
        [2, "measurements", 96],
    ]
    assert loads["undone_at"].notna().tolist() == [False, True]
    counts = row_counts(db)
    assert "undone already" in windops("load", "undo", wrong).err
    assert row_counts(db) == counts
    assert "no load 3" in windops("load", "undo", 3, ok=False).err


@pytest.mark.parametrize("first_h", [54, 80])
def test_the_last_measured_day_keeps_no_score_of_undone_hours(windops, db, tmp_path, load, first_h):
    true = measurements(4)
    add_farm(windops, tmp_path, true[:54], model="standby")
    windops("forecast", "--as-of", at(2))
    number = load(true[first_h:], "ingest", "farm")
    windops("verify")
    windops("load", "undo", number)
    query = "SELECT day, lead_from_h, hours + hours_left_out FROM scores WHERE variable = 'power_mw'"
    assert db.rows(query) == [(at(2).date(), 1, 6)]


def test_what_later_files_gave_outlasts_an_undo_and_an_undone_file_loads_again(windops, db, tmp_path, load):
    add_farm(windops, tmp_path)
    first = load(hours(0, 1, 2, 3, 4), "ingest", "farm")
    second = load(hours(2, 3, 8, 5, 6), "ingest", "farm")
    between = now()
    windops("load", "undo", first)
    assert (powers(db), powers(db, as_of=between)) == ([3, 8, 5, 6], [1, 2, 3, 8, 5, 6])
    assert powers(db, as_of=at(1)) == [3, 8, 5, 6]  # the correction is now plain history
    load(hours(0, 1, 2, 3, 4), "ingest", "farm")
    windops("load", "undo", second)
    assert powers(db) == [1, 2, 3, 4]


def test_the_options_of_an_undone_file_are_forgotten(windops, db, tmp_path, load):
    add_farm(windops, tmp_path)
    local = {"time": ["2025-01-01 00:00", "2025-01-01 01:00"], "power_mw": [1, 2]}
    windops("load", "undo", load(local, "ingest", "farm", options=("--tz", "Asia/Tokyo")))
    assert "--tz" in windops("ingest", "farm", tmp_path / "file.csv", ok=False).err


def test_weather_is_taken_out_of_the_runs_that_it_was_merged_into(windops, db, tmp_path, load):
    add_farm(windops, tmp_path)
    run, command = weather(measurements(1)), {"options": ("--source", "nwp")}
    first = load(run[:5].assign(wind_speed_100m=range(11, 16)), "ingest-weather", "farm", **command)
    load(run[3:].assign(wind_speed_100m=[14, 4, 5, 6, 7]), "ingest-weather", "farm", **command)
    windops("load", "undo", first)
    assert column(db, "SELECT value FROM weather ORDER BY valid_time") == [14, 4, 5, 6, 7]


def test_a_settlement_follows_the_undo_of_its_prices(windops, db, tmp_path, load):
    add_farm(windops, tmp_path, measurements(4), model="standby")
    windops("forecast", "--as-of", at(1, 8))
    windops("bid", "farm", "--day", at(2).date(), "--as-of", at(1, 8))
    numbers, revenues = [], []
    for price in (50, 100):
        numbers.append(load(hours(0, *[price] * 96, column="price"), "ingest-prices", "day-ahead"))
        revenues += table(windops("settle"))["revenue"].tolist()
    assert revenues[1] == pytest.approx(2 * revenues[0], abs=0.02) != 0

    windops("load", "undo", numbers[1])
    assert column(db, "SELECT revenue FROM settlements") == revenues[:1]
    assert column(db, "SELECT DISTINCT price FROM prices") == [50]
    windops("load", "undo", numbers[0])
    assert column(db, "SELECT revenue FROM settlements") == []


def test_contracts_that_a_later_file_repeated_stay(windops, db, tmp_path, load):
    add_farm(windops, tmp_path)
    first = load(hours(0, 1, 2, 3, column="contracted_mw"), "ingest-contracts", "farm")
    load(hours(2, 3, 4, 5, column="contracted_mw"), "ingest-contracts", "farm")
    windops("load", "undo", first)
    assert column(db, "SELECT contracted_mw FROM contracts ORDER BY start_time") == [3, 4, 5]


def test_an_undone_list_of_outages_frees_the_next_forecast(windops, db, tmp_path, load):
    add_farm(windops, tmp_path, model="standby")
    start = now().floor("h") + 2 * HOUR
    plan = {"start": [start], "end": [start + 5 * HOUR], "available_mw": [0]}
    number = load(plan, "outage", "import", "farm")
    windops("forecast")
    assert (exported(windops)["q99"] == 0).sum() == 5
    windops("load", "undo", number)
    windops("forecast")
    assert (exported(windops)["q99"] == 0).sum() == 0
    assert column(db, "SELECT cancelled_at IS NOT NULL FROM outages") == [True]


def test_an_undone_delivery_is_not_taken_again_until_its_file_changes(windops, db, tmp_path):
    add_farm(windops, tmp_path)
    (folder := tmp_path / "drop").mkdir()
    windops("feed", "add", "farm", "folder", folder)
    drop(folder / "a.csv", hours_csv(at(0), 1, 2), age_s=900)
    drop(folder / "b.csv", hours_csv(at(0, 2), 9, 9), age_s=600)
    windops("pull")
    assert table(windops("load", "list"))["feed"].tolist() == ["folder", "folder"]
    windops("load", "undo", 2)
    windops("pull")
    assert powers(db) == [1, 2]
    drop(folder / "b.csv", hours_csv(at(0, 2), 3, 4), age_s=300)
    windops("pull")
    assert powers(db) == [1, 2, 3, 4]


def test_settings_from_a_list_of_sites_or_a_curve_file_are_put_back(windops, db, tmp_path, load):
    add_farm(windops, tmp_path)
    before = windops("site", "show", "farm").out
    sites = {"site": ["farm", "new"], "capacity_mw": 99, "lat": -5, "lon": -36, "hub_height_m": 80}
    assert "site remove` deletes them: new" in windops("load", "undo", load(sites, "site", "import")).err
    assert windops("site", "show", "farm").out == before

    curve = pd.DataFrame({"wind_speed_ms": [3, 5, 8, 12, 25], "power_kw": [0, 200, 1000, 2000, 2000]})
    windops("site", "set", "farm", f"turbine_curve={write(curve, tmp_path / 'curve.csv')}")
    assert windops("site", "show", "farm").out != before
    assert table(windops("load", "list", "farm"))["kind"].tolist() == ["curve"]
    windops("load", "undo", 2)
    assert windops("site", "show", "farm").out == before


def test_loads_of_release_0_1_are_listed_and_can_be_undone(windops, db):
    windops("db", "restore", Path(__file__).parents[2] / "release" / "0.1.0.zip")
    loads = table(windops("load", "list", "blend")).set_index("kind")
    assert loads["rows"].to_dict() == {"measurements": 45 * 24, "weather": 2656, "contracts": 45 * 24}
    assert loads.loc["measurements", ["file", "first_time"]].tolist() == ["blend.csv", "2025-01-01T00:00:00Z"]

    issued = exported(windops, site="blend")
    for number in loads["load"]:
        windops("load", "undo", number)
    for view in ("hourly", "scores", "weather", "contracts", "settlements"):
        assert view_rows(db, view, "blend").empty, view
    assert_frame_equal(exported(windops, site="blend"), issued)
    windops("forecast", "blend", "--as-of", at(44))
    assert exported(windops, site="blend")["model"][0] == "standby"
