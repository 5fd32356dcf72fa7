"""Whatever is lacking, a sound forecast goes out, says what it lacked, and raises an alert."""

import pandas as pd
import pytest

from tests import farm
from tests.live_farm import add_live_farm, live_data
from windops.clock import now
from windops.times import HOUR, iso


def issue(windops, db, *options):
    windops("run", *options)
    forecast = farm.exported(windops)
    farm.assert_sound(forecast)
    label = forecast["fallback"].astype("string").fillna("")[0]
    alerted = {
        row.kind for row in db.rows("SELECT kind FROM alerts WHERE site = 'farm' AND cleared_at IS NULL")
    }
    assert {kind for kind in alerted if "fallback" in kind} == {
        f"fallback:{x}" for x in label.split("+") if x
    }
    return forecast, label


def width(forecast, leads):
    return (forecast["q90"] - forecast["q10"])[:leads].mean()


def test_without_weather_the_bands_are_wider(db, windops, tmp_path):
    hours, runs = live_data()
    farm.add_farm(windops, tmp_path, hours, runs, site="informed", model="physical")
    farm.add_farm(windops, tmp_path, hours, runs[runs["valid_time"] < now() - HOUR], model="physical")
    forecast, label = issue(windops, db)
    assert label == "no-weather"
    assert width(forecast, 48) > 1.3 * width(farm.exported(windops, site="informed"), 48)


def test_without_telemetry_the_first_hours_are_less_sure(db, windops, tmp_path):
    add_live_farm(windops, tmp_path, "informed")
    add_live_farm(windops, tmp_path, silent_h=48)
    forecast, label = issue(windops, db)
    assert label == "no-telemetry"
    assert width(forecast, 2) > 1.3 * width(farm.exported(windops, site="informed"), 2)


@pytest.mark.parametrize(("damaged", "model"), [([2], "climatology"), ([1, 2], "standby")])
def test_a_corrupt_model_gives_way_to_the_one_before_and_then_to_the_standby(
    db, windops, tmp_path, damaged, model
):
    add_live_farm(windops, tmp_path, model=None)
    windops("train", "--model", "climatology", "--as-of", iso(now() - 30 * HOUR))
    windops("train", "--model", "physical")
    db.execute("UPDATE store.model_files SET content = 'junk' WHERE model_id = ANY(:ids)", ids=damaged)
    forecast, label = issue(windops, db, "--no-train")
    assert (forecast["model"][0], label) == (model, "unreadable-model")

    windops("train")  # the remedy that the alert gives
    forecast, label = issue(windops, db, "--no-train")
    assert (forecast["model"][0], label) == ("physical", "")


def test_without_a_model_the_standby_follows_the_weather(db, windops, tmp_path):
    add_live_farm(windops, tmp_path)
    forecast, label = issue(windops, db, "--no-train")
    came_true = farm.measurements(43)["power_mw"][35 * 24 + 12 :][:72].to_numpy()
    assert (forecast["model"][0], label) == ("standby", "no-model")
    assert forecast["mean"][:72].corr(pd.Series(came_true)) > 0.6


def test_with_nothing_at_all_a_forecast_still_goes_out(db, windops, tmp_path):
    farm.add_farm(windops, tmp_path)
    forecast, label = issue(windops, db, "--no-train")
    assert label == "no-model+no-weather+no-telemetry"
    assert width(forecast, 168) > farm.CAPACITY_MW / 2
