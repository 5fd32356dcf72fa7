"""Wrong inputs that look plausible, followed as a user would: forecast, bid, status, alert and settlement."""

import json

import numpy as np
import pandas as pd
import pytest

from tests import farm
from tests.live_farm import live_data
from windops.clock import now
from windops.jobs.inputs.workspace import load_truth
from windops.jobs.monitoring.problems import INPUT_REMEDIES
from windops.store.facts.sites import load_site
from windops.times import DAY, HOUR, iso


def problems(windops):
    found = json.loads(windops("status", "farm", "--format", "json").out)["problems"]
    return {problem["kind"]: problem["message"] for problem in found}


def open_alerts(db):
    return {row.kind for row in db.rows("SELECT kind FROM alerts WHERE cleared_at IS NULL")}


def bid(windops, day, *options):
    return windops("bid", "farm", "--day", day.date(), "--period", 60, *options)


def of_turbines(hours, names):
    power_kw = 1000 * hours["power_mw"] / len(names)
    return pd.concat(hours[["time"]].assign(turbine=name, power_kw=power_kw) for name in names)


def test_a_long_stop_empties_the_bid_and_raises_an_alert_until_the_farm_runs_again(db, windops, tmp_path):
    hours, runs = live_data(silent_h=1)
    hours.loc[hours["time"] >= now().floor("h") - 23 * DAY - HOUR, "power_mw"] = 0
    farm.add_farm(windops, tmp_path, hours, runs, model="climatology")
    windops("run")
    made = bid(windops, now() + DAY)
    assert farm.table(made)["volume_mw"].sum() == 0
    assert "stood still for 23 days" in made.err
    assert "stood still for 23 days" in problems(windops)["farm-stopped"]
    assert "farm-stopped" in open_alerts(db)
    forecast = farm.exported(windops)
    assert forecast["fallback"].str.contains("farm-stopped").all()
    assert forecast["mean"][:48].max() < 0.5

    running = live_data()[0].tail(1).assign(power_mw=4)
    windops("ingest", "farm", farm.write(running, tmp_path / "running.csv"))
    windops("run", "--no-train")
    assert "farm-stopped" not in open_alerts(db)
    assert farm.exported(windops)["mean"][24:48].mean() > 1


@pytest.mark.parametrize(
    ("spoil", "kind", "within_mw"),
    [
        (lambda run: run.assign(wind_speed_100m=0.0, wind_speed_10m=0.0), "bad-weather-run", None),
        (lambda run: run.assign(surface_pressure=0.0), "bad-weather-run", 0.2),
        (lambda run: run.drop(columns="wind_speed_100m"), "missing-height", 0.02),
    ],
    ids=["zeros", "no air", "no 100 m"],
)
def test_a_faulty_run_is_reported_and_does_not_pull_the_forecast_down(
    db, windops, tmp_path, spoil, kind, within_mw
):
    hours, runs = live_data()
    runs = runs.assign(wind_speed_10m=runs["wind_speed_100m"] / 2, temperature_2m=15, surface_pressure=1013)
    newest = runs["issue_time"] == runs["issue_time"].max()
    # The twin has the sound run, or no run where nothing of it can be saved.
    farm.add_farm(
        windops, tmp_path, hours, runs if within_mw else runs[~newest], site="twin", model="physical"
    )
    farm.add_farm(windops, tmp_path, hours, runs[~newest], model="physical")
    file = farm.write(spoil(runs[newest]), tmp_path / "faulty.csv")
    told = f"The nwp run of {iso(runs['issue_time'].max())}"
    assert told in windops("ingest-weather", "farm", file, "--source", "nwp").err
    windops("run", "farm", "twin")
    own, twin = (farm.exported(windops, site=site) for site in ("farm", "twin"))
    assert own["mean"].to_numpy() == pytest.approx(twin["mean"].to_numpy(), abs=within_mw or 0.02)
    assert set(own["fallback"]) == {kind}
    assert told in problems(windops)[kind]
    assert told in bid(windops, now() + DAY).err
    assert kind in open_alerts(db)

    mended = windops("ingest-weather", "farm", farm.write(runs[newest], file), "--source", "nwp")
    assert told not in mended.err
    windops("run", "farm", "--no-train")
    assert kind not in open_alerts(db)


def test_a_feed_that_changes_its_unit_is_set_aside_and_alerted(db, windops, tmp_path):
    hours, runs = live_data()
    changed = hours["time"] >= now().floor("h") - 4 * DAY
    farm.add_farm(
        windops,
        tmp_path,
        hours.assign(power_mw=hours["power_mw"] / np.where(changed, 12, 1)),
        runs,
        model="physical",
    )
    windops("run")
    assert "wrong-scale" in open_alerts(db)
    assert "as in another unit" in bid(windops, now() + DAY).err
    hourly = farm.table(windops("export", "hourly", "farm")).tail(96)
    assert set(hourly["power_mw_quality"]) == {"filled:curve"}
    assert hourly["power_mw"].sum() == pytest.approx(hours["power_mw"][changed].sum(), rel=0.05)


@pytest.mark.parametrize("fault", ["renamed turbines", "meter at half"])
def test_a_bid_is_settled_against_what_the_turbines_made(db, windops, tmp_path, fault):
    hours = farm.measurements(24)
    later = hours["time"] >= farm.at(18)
    farm.add_farm(windops, tmp_path, of_turbines(hours[~later], "abcd"))
    names = "ABCD" if fault == "renamed turbines" else "abcd"
    windops("ingest", "farm", farm.write(of_turbines(hours[later], names), tmp_path / "later.csv"))
    if fault == "meter at half":
        meter = hours.assign(power_mw=hours["power_mw"] * np.where(later, 0.5, 1))
        windops("ingest", "farm", farm.write(meter, tmp_path / "meter.csv"))
    before_gate = ("--as-of", iso(farm.at(20, 8)))
    windops("run", "farm", *before_gate)
    made = bid(windops, farm.at(21), *before_gate)
    assert ("The meter contradicts the turbines" in made.err) == (fault == "meter at half")
    windops(
        "ingest-prices", "day-ahead", farm.write(hours[["time"]].assign(price=50), tmp_path / "prices.csv")
    )
    windops("settle", "farm")
    settled = db.frame("SELECT * FROM settlements")
    starts = pd.to_datetime(farm.table(made)["delivery_start"], utc=True)
    assert settled["metered_mwh"].sum() == pytest.approx(
        hours.set_index("time")["power_mw"][starts].sum(), rel=0.01
    )


def test_training_and_the_hourly_table_judge_hours_by_the_same_fitted_curve(db, windops, tmp_path):
    # Light winds for weeks and then a gale: only the curve in use says what the gale should give.
    hours = farm.measurements(60)
    hours["power_mw"] *= 0.65
    hours.loc[24 * 20 : 24 * 57, ["wind_speed_ms", "power_mw"]] *= [0.4, 0.02]
    farm.add_farm(windops, tmp_path, hours)
    as_of = ("--as-of", iso(farm.at(60)))
    site = load_site(db, "farm")
    generic = load_truth(db, site, farm.at(60))["power_mw_quality"]
    windops("curve", "farm", "--as-of", iso(farm.at(20)), "--out", tmp_path / "curve")
    windops("clean", "farm", *as_of)
    stored = farm.table(windops("export", "hourly", "farm"))["power_mw_quality"]
    trained = load_truth(db, site, farm.at(60))["power_mw_quality"]
    assert list(trained) == list(stored)
    assert list(trained) != list(generic)


def test_every_alert_about_inputs_has_its_entry_in_the_manual(request):
    for page in ("runbook", "monitoring"):
        text = (request.config.rootpath / f"docs/guides/{page}.md").read_text()
        assert [kind for kind in INPUT_REMEDIES if f"`{kind}`" not in text] == []
