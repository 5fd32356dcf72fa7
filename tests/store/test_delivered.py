"""`delivered_mw` and the risk of cuts, from the store to the views, exports and portfolios."""

import numpy as np
import pytest

from tests.farm import add_farm, at, exported, measurements, table
from windops.api import open_store
from windops.clock import Clock, clock_at
from windops.forecast import Forecast, with_mean
from windops.jobs.forecasting.portfolio import forecast_portfolio
from windops.jobs.inputs.workspace import Workspace
from windops.records import HORIZON_H, LEVELS
from windops.store.facts.sites import load_site
from windops.store.results.forecasts import load_forecast, save_forecast
from windops.store.schema import open_database

ISSUED = at(10)
PROBABILITY = np.tile(np.r_[np.zeros(12), np.full(12, 0.7)], 7)


def save(site, with_cuts):
    """Power is even from 0 to 10 MW, and cuts halve it in the second half of each day."""
    power_mw = np.tile(10 * LEVELS, (HORIZON_H, 1))
    values = dict.fromkeys(("power_mw", "potential_mw"), with_mean(power_mw, 10, 10))
    if with_cuts:
        values["delivered_mw"] = with_mean(power_mw * np.where(PROBABILITY, 0.5, 1)[:, None], 10, 10)
    forecast = Forecast(site, ISSUED, values, "test", cut_probability=PROBABILITY if with_cuts else None)
    with open_database() as db:
        return save_forecast(db, forecast, Clock(ISSUED, "replay"))


def test_a_forecast_with_cuts_is_the_same_in_views_exports_and_python(windops, tmp_path):
    add_farm(windops, tmp_path)
    assert [save("farm", with_cuts=True)[1] for _ in range(2)] == [True, False]
    windops("db", "backup", tmp_path / "backup.zip")
    windops("db", "restore", tmp_path / "backup.zip", "--replace")

    assert list(exported(windops, "--variable", "delivered_mw")["mean"][11:13]) == [5, 2.5]
    energy = table(windops("energy", "farm", "--by", "week", "--variable", "delivered_mw"))
    assert energy["mean"].item() == pytest.approx(84 * 7.5, rel=0.001)
    with open_store() as store:
        shown = store.sql("SELECT mean FROM forecasts WHERE variable = 'delivered_mw' ORDER BY lead_h")
        assert list(shown["mean"]) == list(store.forecast("farm", "delivered_mw")["mean"])
        for risk in (
            store.sql("SELECT * FROM curtailment_risk ORDER BY lead_h"),
            store.curtailment_risk("farm"),
        ):
            assert list(risk["probability"]) == list(PROBABILITY)
            assert list(risk["expected_loss_mw"]) == list(np.where(PROBABILITY, 2.5, 0))


def test_without_a_record_of_cuts_delivered_is_power_and_takes_no_rows(windops, tmp_path):
    add_farm(windops, tmp_path, measurements(12))
    windops("outage", "add", "farm", "--from", at(10, 2), "--to", at(10, 4), "--available-mw", 5)
    save("farm", with_cuts=False)
    windops("verify", "farm", "--as-of", at(12))

    power, delivered = (exported(windops, "--variable", name) for name in ("power_mw", "delivered_mw"))
    assert delivered.drop(columns="variable").equals(power.drop(columns="variable"))
    with open_store() as store:
        shown = store.sql("SELECT q50 FROM latest_forecasts WHERE variable = 'delivered_mw' ORDER BY lead_h")
        assert list(shown["q50"]) == list(power["q50"])
        assert not store.sql("SELECT probability, expected_loss_mw FROM curtailment_risk").any(axis=None)
        scores = store.sql("SELECT hours, share_left_out FROM scores WHERE lead_from_h = 1 ORDER BY variable")
    assert scores.to_numpy().tolist() == [[6, 0], [4, 0.3333]]
    with open_database() as db:
        assert set(load_forecast(db, "farm").own_values) == {"power_mw", "potential_mw"}


def test_a_portfolio_adds_its_members_losses_and_any_members_cut_counts(windops, tmp_path):
    for site, with_cuts in (("one", True), ("two", True), ("free", False)):
        add_farm(windops, tmp_path, site=site, portfolio="all")
        save(site, with_cuts)
    with open_database() as db:
        forecast_portfolio(Workspace(db, clock_at(ISSUED)), load_site(db, "all"))
        risk = load_forecast(db, "all").curtailment_risk()
    assert risk["expected_loss_mw"].to_numpy() == pytest.approx(np.where(PROBABILITY, 5, 0), abs=0.002)
    assert not risk["probability"][:12].any()
    assert risk["probability"][12:24].between(0.72, 0.88).all()  # 0.7 if always together, 0.91 if apart
