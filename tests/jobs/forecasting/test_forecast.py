import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, assert_sound, at, exported, measurements, table, weather, write
from windops.records import QUANTILES

HOURS = measurements(50)
RUNS = weather(HOURS)
NOW = at(40, 11)


def counts(db):
    tables = (
        "forecasts",
        "forecast_values",
        "model_versions",
        "model_decisions",
        "calibration_memory",
        "scores",
    )
    return {name: db.value(f"SELECT count(*) FROM store.{name}") for name in tables}


def test_run_issues_168_sound_hours_of_each_variable(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, RUNS, model="physical")
    windops("run", "--as-of", NOW + pd.Timedelta("20min"))

    power = exported(windops)
    assert list(power) == [
        *("site", "variable", "issue_time", "valid_time", "lead_h", "mean"),
        *QUANTILES,
        *("model", "fallback", "revision", "mode"),
    ]
    assert_sound(power)
    assert_sound(exported(windops, "--variable", "wind_speed_ms"), upper=40)
    assert power["valid_time"].iloc[[0, -1]].tolist() == ["2025-02-10T11:00:00Z", "2025-02-17T10:00:00Z"]
    assert power[["issue_time", "model", "revision", "mode"]].iloc[0].tolist() == [
        "2025-02-10T11:00:00Z",
        "physical",
        1,
        "replay",
    ]
    assert power["fallback"].isna().all()
    view = windops("sql", "SELECT * FROM latest_forecasts WHERE variable = 'power_mw' ORDER BY lead_h")
    assert view.out == windops("export", "forecast", "farm").out


def test_a_rerun_adds_no_row(windops, db, tmp_path):
    add_farm(windops, tmp_path, HOURS, RUNS)
    for day in (38, 40):
        windops("run", "--as-of", at(day))
    before = counts(db)
    for command in ("run", "train", "forecast", "verify"):
        for day in (38, 40):
            windops(command, "--as-of", at(day))
    assert counts(db) == before


def test_an_outage_declared_within_the_hour_adds_a_revision(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS, RUNS)
    windops("run", "--as-of", NOW)
    first = exported(windops)
    declared = ("--as-of", NOW + pd.Timedelta("20min"))
    windops("outage", "add", "farm", "--from", at(41), "--to", at(41, 2.5), "--available-mw", 5, *declared)
    windops("outage", "add", "farm", "--from", at(42), "--to", at(43), "--limit-mw", 1.5, *declared)
    windops("forecast", *declared)

    power, potential = exported(windops), exported(windops, "--variable", "potential_mw")
    assert set(power["revision"]) == {2}
    np.testing.assert_allclose(power["q90"][13:17] / first["q90"][13:17], [0.5, 0.5, 0.75, 1], atol=1e-3)
    assert power["q99"][37:61].max() == 1.5
    assert potential["q99"][37:61].equals(first["q99"][37:61])
    assert exported(windops, "--as-of", NOW).equals(first)
    for view, revisions in (("forecasts", [2]), ("forecast_revisions", [1, 2])):
        assert (
            table(windops("sql", f"SELECT DISTINCT revision FROM {view} ORDER BY 1"))["revision"].tolist()
            == revisions
        )


def test_a_dated_capacity_change_scales_the_hours_after_it(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS[HOURS["time"] < at(30)], model="climatology")
    windops("site", "set", "farm", "capacity_mw=30", "--from", at(35))
    for day, capacity_mw in ((34, 10), (36, 30)):
        windops("run", "--as-of", at(day))
        assert 0.8 * capacity_mw < exported(windops)["q99"].max() <= capacity_mw


@pytest.mark.parametrize(
    ("hours", "runs", "label"),
    [
        (HOURS, None, "no-weather"),
        (HOURS[HOURS["time"] >= at(33)], RUNS, "short-history"),
        (None, RUNS, "short-history+no-telemetry"),
        (None, None, "short-history+no-weather+no-telemetry"),
    ],
    ids=["no weather", "a week of history", "no history", "nothing"],
)
def test_the_default_model_delivers_with_a_label_whatever_is_lacking(windops, tmp_path, hours, runs, label):
    add_farm(windops, tmp_path, hours, runs, model=None)
    windops("run", "--as-of", NOW)

    forecast = exported(windops)
    assert_sound(forecast)
    assert set(forecast["fallback"]) == {label}
    assert (forecast["q90"] - forecast["q10"]).mean() > 1


def test_a_mast_alone_gets_power_through_the_curve(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS.drop(columns="power_mw"))
    windops("site", "set", "farm", "turbine_curve=0:0,15:1500,30:3000")
    windops("run", "--as-of", NOW)

    power, speed = exported(windops), exported(windops, "--variable", "wind_speed_ms")
    assert_sound(power)
    np.testing.assert_allclose(power["q50"], speed["q50"] / 3, rtol=0.02)


def test_wind_speed_is_refused_where_it_is_not_measured(windops, tmp_path):
    add_farm(windops, tmp_path, HOURS.drop(columns="wind_speed_ms"))
    windops("run", "--as-of", NOW)
    assert (
        "only where it is measured"
        in windops("export", "forecast", "farm", "--variable", "wind_speed_ms", ok=False).err
    )


def test_one_site_failing_stops_no_other_and_still_gets_a_forecast(windops, db, tmp_path):
    add_farm(windops, tmp_path, HOURS, site="broken", model=None)
    # Past the check in `site set`, as a model that a later release has dropped would be.
    db.execute("""UPDATE store.sites SET settings = settings || '{"model": "withdrawn"}'""")
    add_farm(windops, tmp_path, HOURS)

    assert "broken: train failed" in windops("run", "--as-of", NOW, ok=False).err
    assert set(exported(windops)["model"]) == {"persistence"}
    assert set(exported(windops, site="broken")["fallback"]) == {"no-model+no-weather"}


def test_calibration_learns_a_bias_between_trainings(windops, tmp_path):
    hours = HOURS.assign(power_mw=HOURS["power_mw"].where(HOURS["time"] < at(35), HOURS["power_mw"] * 0.5))
    add_farm(windops, tmp_path, hours, RUNS, model="physical")
    add_farm(windops, tmp_path, hours, RUNS, site="unverified", model="physical")
    windops("train", "--as-of", at(35))
    for hour in range(0, 8 * 24, 12):
        windops("forecast", "farm", "--as-of", at(35, hour))
    windops("forecast", "--as-of", at(43))

    assert exported(windops)["mean"].mean() < exported(windops, site="unverified")["mean"].mean()


def test_workers_give_the_same_forecasts_as_one_process(windops, db, tmp_path, monkeypatch):
    for site in ("a", "b"):
        add_farm(windops, tmp_path, HOURS, site=site)
    monkeypatch.setenv("WINDOPS_WORKERS", "2")
    windops("train", "--as-of", NOW)
    add_farm(windops, tmp_path, HOURS)
    windops("run", "farm", "--as-of", NOW)
    windops("forecast", "--as-of", NOW)

    assert exported(windops, site="b").drop(columns="site").equals(exported(windops).drop(columns="site"))


def test_a_reading_corrected_today_leaves_a_replayed_forecast_as_it_was(windops, db, tmp_path):
    add_farm(windops, tmp_path, HOURS)
    windops("run", "--as-of", NOW)
    windops("ingest", "farm", write(HOURS.assign(power_mw=HOURS["power_mw"] / 2), tmp_path / "new.csv"))
    windops("run", "--as-of", NOW)

    assert db.value("SELECT count(*) FROM store.forecasts") == 1
