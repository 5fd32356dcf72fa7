import numpy as np
import pytest

from tests.farm import add_farm, at, table
from windops.records import WeatherRun
from windops.store.facts.weather import load_runs, save_runs


def run(day=0, hours=(0, 3), source="nwp", **values):
    times = np.array([at(day, hour).to_datetime64() for hour in hours])
    return WeatherRun(
        source, at(day), at(day, 6), times, {name: np.array(v, float) for name, v in values.items()}
    )


@pytest.fixture(autouse=True)
def site(windops, tmp_path):
    add_farm(windops, tmp_path)


def test_an_ensemble_comes_back_as_it_went_in(db, windops):
    save_runs(db, "farm", [run(wind_speed_100m=[[5, 6.5], [7, np.nan]], temperature_2m=[[20, 21]])], at(9))

    [loaded] = load_runs(db, "farm", at(0, 6))
    np.testing.assert_array_equal(loaded.values["wind_speed_100m"], [[5, 6.5], [7, np.nan]])
    assert load_runs(db, "farm", at(0, 5)) == ()
    rows = table(
        windops("sql", "SELECT member, valid_time, value FROM weather WHERE variable ~ 'wind' ORDER BY 3")
    )
    assert rows.to_numpy().tolist() == [
        [0, "2025-01-01T00:00:00Z", 5],
        [0, "2025-01-01T03:00:00Z", 6.5],
        [1, "2025-01-01T00:00:00Z", 7],
    ]


def test_an_addition_is_history_and_a_change_is_known_on_arrival(db):
    assert save_runs(db, "farm", [run(wind_speed_100m=[[5.1, 6]])], at(9)) == 1
    assert save_runs(db, "farm", [run(wind_speed_100m=[[5.1, np.nan]])], at(9)) == 0
    assert save_runs(db, "farm", [run(hours=(6,), wind_speed_100m=[[7]])], at(9)) == 1
    assert save_runs(db, "farm", [run(hours=(3,), wind_speed_100m=[[9]])], at(9)) == 1

    first, corrected = load_runs(db, "farm", at(9))
    assert (first.known_at, corrected.known_at) == (at(0, 6), at(9))
    np.testing.assert_allclose(first.values["wind_speed_100m"], [[5.1, 6, 7]])
    np.testing.assert_allclose(corrected.values["wind_speed_100m"], [[5.1, 9, 7]])


def test_the_newest_runs_are_counted_for_each_source(db):
    runs = [run(day, wind_speed_100m=[[5, 6]]) for day in range(5)] + [
        run(source="old", wind_speed_10m=[[1, 2]])
    ]
    save_runs(db, "farm", runs, at(9))
    loaded = load_runs(db, "farm", at(4), newest=2)
    assert [(each.source, each.issue_time) for each in loaded] == [
        ("old", at(0)),
        ("nwp", at(2)),
        ("nwp", at(3)),
    ]
