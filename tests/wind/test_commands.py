import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.farm import add_farm, at, measurements, table, write
from windops.clock import clock_at
from windops.jobs.inputs.workspace import Workspace
from windops.store.facts.sites import load_site
from windops.wind.density import air_density

QUICK = ("--method", "bins", "--method", "logistic-5")


def true_share(speed_ms):
    return 0.965 * np.clip((speed_ms**3 - 27) / (12**3 - 27), 0, 1)


def curve_at(db, as_of):
    return Workspace(db, clock_at(as_of)).own_history(load_site(db, "farm")).curve


def stored_curves(db):
    return db.value("SELECT count(*) FROM store.curves")


def words(page):
    return " ".join(re.sub(r"<[^>]+>", " ", page.read_text()).split())


def test_the_winner_is_used_from_the_time_of_fitting_and_a_rerun_stores_nothing(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(30))
    command = ("curve", "farm", "--as-of", at(25).isoformat(), "--out", tmp_path / "out")
    scores = table(windops(*command))
    assert len(scores) == 11
    assert curve_at(db, at(24)).name == "generic"
    fitted = curve_at(db, at(25))
    assert fitted.name == scores["method"][0]
    assert fitted(np.array([2, 8, 10, 26])) == approx([0, true_share(8), true_share(10), 0], abs=0.02)
    page = (tmp_path / "out" / "curve.html").read_text()
    assert page.count("data:image/png") == 2
    assert "http" not in re.sub(r'"data:[^"]+"', "", page)

    assert "has this curve already" in windops(*command, "--method", fitted.name).err
    assert stored_curves(db) == 1
    windops("site", "set", "farm", "cut_out_ms=20")
    assert curve_at(db, at(25))(np.array([20, 20.1])) == approx([float(fitted(20.0)), 0])


def test_later_readings_and_declared_limits_do_not_shape_the_curve(windops, db, tmp_path):
    hours = measurements(40)
    limited = hours["time"].between(at(10), at(20))
    hours["limit_mw"] = np.where(limited, 2.0, np.nan)
    hours.loc[limited, "power_mw"] = hours["power_mw"].clip(upper=2)
    hours.loc[hours["time"] >= at(30), "power_mw"] *= 0.8
    add_farm(windops, tmp_path, hours)
    windops("curve", "farm", "--as-of", at(30).isoformat(), *QUICK)
    assert curve_at(db, at(30))(10.0) == approx(true_share(10), abs=0.015)


def test_a_curve_fitted_in_thin_air_is_stored_for_standard_air(windops, db, tmp_path):
    hours = measurements(20)
    hours["temperature_c"] = (20 + np.sin(np.arange(len(hours)) / 4)).round(2)
    add_farm(windops, tmp_path, hours)
    windops("site", "set", "farm", "elevation_m=1900")
    windops("curve", "farm", "--as-of", at(20).isoformat(), *QUICK)
    thinness = air_density(20, 795) / 1.225  # 795 hPa at 2000 m
    assert curve_at(db, at(20))(10 * thinness ** (1 / 3)) == approx(true_share(10), abs=0.015)


def test_a_trial_run_stores_nothing_and_its_table_can_be_another_sites_curve(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(20))
    windops("curve", "farm", "--no-store", "--out", tmp_path, *QUICK)
    assert stored_curves(db) == 0
    windops("site", "set", "farm", f"turbine_curve={tmp_path / 'curve.csv'}")
    (tmp_path / "curve.csv").unlink()
    windops("site", "set", "farm", "name=Other")
    supplied = curve_at(db, at(20))
    assert (supplied.name, supplied.cut_out_ms) == ("supplied", 25)
    assert supplied(8.0) == approx(true_share(8) / 0.965, abs=0.03)


def test_a_file_is_fitted_in_its_own_unit_without_its_impossible_rows(windops, tmp_path):
    rows = measurements(20)[["wind_speed_ms", "power_mw"]].to_numpy() * [1, 200]
    rows[5, 1], rows[9, 0], rows[12, 1] = 9999, -999, np.nan
    np.savetxt(tmp_path / "t.dat", rows, "%.2f")
    result = windops("curve", tmp_path / "t.dat", "--out", tmp_path, *QUICK)
    assert "Of 480 rows, 3 were empty or impossible" in result.err
    assert set(table(result)["method"]) == {"bins", "logistic-5"}
    curve = pd.read_csv(tmp_path / "curve.csv").set_index("wind_speed_ms")["power"]
    assert curve[8.0] == approx(2000 * true_share(8), rel=0.04)


def test_the_command_prints_the_published_fit(windops, shared, tmp_path):
    file = shared / "data" / "power-curves" / "WT1.csv.gz"
    result = windops("curve", file, "--no-density", "--method", "sparse-exhaustive", "--out", tmp_path)
    assert table(result).loc[0, ["parameters", "sse", "bic"]].tolist() == approx([9, 8_062_567.5, 756_155.9])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("curve", "fram"), "neither a file nor a site"),
        (("curve", "farm"), "needs 180 good hours"),
        (("curve", "farm", "--method", "spline"), "Choose from bins"),
        (("curve", "farm", "--rated-power", "5"), "for a file"),
        (("resource", "farm", "--as-of", "2024-01-01"), "no measured wind speed"),
        (("resource", "farm", "--rotor-diameter-m", "120"), "Add --rated-kw"),
        (("site", "set", "farm", "turbine_curve=absent.csv"), "absent.csv"),
    ],
)
def test_what_cannot_be_done_is_explained(windops, db, tmp_path, arguments, message):
    add_farm(windops, tmp_path, measurements(3))
    assert message in windops(*arguments, ok=False).err
    assert stored_curves(db) == 0


def test_the_resource_of_a_farm_agrees_with_its_meter(windops, tmp_path):
    hours = measurements(30)
    add_farm(windops, tmp_path, hours)
    windops("site", "set", "farm", "name=<b>Farm</b>", "turbine_rated_kw=2000")
    windops("curve", "farm", *QUICK)
    energy = table(windops("resource", "farm", "--out", tmp_path))
    fitted, metered = energy.iloc[0], energy.iloc[-1]
    assert metered["site_mwh"] == approx(hours["power_mw"].mean() * 8766, rel=0.01)
    assert fitted["site_mwh"] == approx(metered["site_mwh"], rel=0.02)
    assert fitted["turbine_mwh"] == approx(fitted["site_mwh"] / 5, abs=1)
    text = words(tmp_path / "resource.html")
    for expected in (
        "&lt;b&gt;Farm",
        "does not cover every month",
        "direction was not measured",
        "metered output",
    ):
        assert expected in text


def test_a_mast_gives_shear_rose_density_and_the_yield_of_a_taller_turbine(windops, tmp_path):
    wind = measurements(30)
    wobble = np.sin(np.arange(len(wind)) / 4).round(3)
    mast = wind[["time"]].assign(
        wind_speed_80m=wind["wind_speed_ms"],
        wind_speed_40m=(wind["wind_speed_ms"] / 2**0.25).round(3),
        wind_direction_deg=90 + 10 * wobble,
        temperature_c=15 + wobble,
        pressure_hpa=911.9 + wobble,
    )
    add_farm(windops, tmp_path)
    windops("ingest", "farm", write(mast, tmp_path / "mast.csv"))
    page, trial = tmp_path / "tall.html", ("--turbine-curve", "9.99:0,10:1,40:1", "--hub-height-m", 160)
    energy = table(windops("resource", "farm", "--out", page, *trial))
    hub_ms = wind["wind_speed_ms"] * 2**0.25
    assert energy["capacity_factor"][0] == approx((hub_ms * 0.9 ** (1 / 3) >= 10).mean(), abs=0.01)
    for expected in ("exponent is 0.250", "from E, in 100.0 %", "mean is 1.102 kg", "taken to 160 m"):
        assert expected in words(page)
    assert "hub_height_m=100" in windops("site", "show", "farm").out
