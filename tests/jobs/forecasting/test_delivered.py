"""Two curtailed farms and their portfolio, through the commands."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.curtailed_farm import CUT_HOURS, curtailed
from tests.farm import add_farm, at, exported, table, write
from windops.clock import Clock
from windops.forecast import VALUE_COLUMNS
from windops.jobs.forecasting.replay import replay
from windops.jobs.inputs.workspace import Workspace
from windops.models.issuing import issue_forecasts
from windops.store.facts.plan import load_plan
from windops.store.facts.sites import load_site

FARMS = {"one": curtailed(50, seed=1), "two": curtailed(50, seed=2)}
TOTAL_MW = sum(hours.set_index("time")["power_mw"] for hours in FARMS.values())


def add_farms(windops, folder, days=50):
    for site, hours in FARMS.items():
        add_farm(windops, folder, hours[: 24 * days], site=site, model="climatology", portfolio="both")


def test_a_backtest_of_a_portfolio_agrees_with_the_live_forecast_and_scores_every_hour(windops, tmp_path):
    add_farms(windops, tmp_path)
    windops("backtest", "both", "--from", at(40), "--to", at(42), "--every", "24h", "--out", tmp_path)
    forecasts, risk, scores, ranks = (
        pd.read_csv(tmp_path / f"{name}.csv")
        for name in ("forecasts", "curtailment_risk", "scores", "leaderboard")
    )
    windops("run", "both", "--as-of", at(40))

    for site in ("one", "both"):
        replayed = forecasts.query("site == @site and variable == 'delivered_mw'")[:168]
        live = exported(windops, "--variable", "delivered_mw", site=site)
        np.testing.assert_allclose(
            replayed[["mean", "q50"]], live[["mean", "q50"]], atol=0.6 if site == "both" else 0.002
        )
    assert replayed["actual"].to_numpy() == pytest.approx(TOTAL_MW[at(40) :][:168])
    own = risk.query("site == 'one'")[:168]
    assert list(own["cut"]) == list(FARMS["one"]["limit_mw"].notna()[40 * 24 :][:168])
    shown = table(
        windops("sql", "SELECT probability FROM curtailment_risk WHERE site = 'one' ORDER BY lead_h")
    )
    assert list(own["probability"]) == list(shown["probability"])
    for figures in (scores, ranks):
        left_out = figures.query("lead_from_h == 49").set_index(["site", "variable"])["share_left_out"]
        assert left_out["one", "delivered_mw"] == left_out["both", "delivered_mw"] == 0
        assert 0.1 < left_out["one", "power_mw"] <= len(CUT_HOURS) / 24


def test_a_portfolio_is_scored_on_its_meters_also_when_they_come_late(windops, tmp_path):
    add_farms(windops, tmp_path, days=40)
    windops("run", "both", "--as-of", at(40))
    query = "SELECT sum(hours) AS hours, sum(hours * bias) AS bias FROM scores WHERE site = 'both'"
    windops("verify", "both", "--as-of", at(42, 7))
    assert table(windops("sql", query))["hours"].item() == 0

    for site, hours in FARMS.items():
        windops("ingest", site, write(hours[24 * 40 : 24 * 42], tmp_path / "late.csv"))
    windops("verify", "both", "--as-of", at(42, 9))
    mean_mw = exported(windops, "--variable", "delivered_mw", site="both")[VALUE_COLUMNS[0]][:48]
    error_mwh = mean_mw.sum() - TOTAL_MW[at(40) :][:48].sum()
    assert table(windops("sql", query)).iloc[0].tolist() == pytest.approx([48, error_mwh], abs=0.01)
    status = table(windops("status", "one", "--as-of", at(42, 9), ok=False))
    assert status["share_left_out"].item() == round(
        FARMS["one"]["limit_mw"][24 * 40 : 24 * 42].notna().mean(), 3
    )

    hourly_run = f"""
import sys
from windops.cli import main
try:
    main(["forecast", "both", "--as-of", "{at(42, 9)}"])
finally:
    assert "windops.models.cuts.network" in sys.modules and "torch" not in sys.modules"""
    subprocess.run([sys.executable, "-c", hourly_run], check=True)


def test_limits_from_an_ons_file_replay_in_one_batch_and_only_once_they_are_known(windops, db, tmp_path):
    hours = FARMS["one"]
    ons = pd.DataFrame(
        {
            "id_ons": "CJU_TEST",
            "din_instante": (hours["time"] - pd.Timedelta(hours=3)).dt.strftime("%Y-%m-%d %H:%M:%S"),
            "val_geracao": hours["power_mw"],
            "val_geracaolimitada": hours["limit_mw"],
            "val_geracaoreferencia": hours["reference_mw"],
            "cod_razaorestricao": np.where(hours["limit_mw"].notna(), "ENE", ""),
        }
    )
    ons.to_csv(tmp_path / "ons.csv", sep=";", index=False)
    add_farm(windops, tmp_path)
    windops("ingest", "farm", tmp_path / "ons.csv", "--delay", "0h")
    assert db.value("SELECT count(*) FROM outages") > 30
    site, moments = load_site(db, "farm"), pd.date_range(at(8), at(12), freq="19h", unit="us")

    [batch] = replay(db, site, "persistence", moments, retrain=None)
    for moment, replayed in zip(moments, batch.forecasts, strict=True):
        history = Workspace(db, Clock(moment, "replay")).history(site)
        plan = load_plan(db, site, moment)
        [alone] = issue_forecasts(batch.model, history, plan, pd.DatetimeIndex([moment]), {})
        assert list(replayed.cut_probability) == list(alone.cut_probability)
        assert replayed.inputs == alone.inputs
