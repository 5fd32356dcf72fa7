"""Portfolios, energy and ramps through the commands."""

import numpy as np
import pandas as pd
import pytest

from tests.farm import add_farm, assert_sound, at, exported, measurements, table, write
from windops.clock import Clock, clock_at, now
from windops.jobs.forecasting.ramps import score_ramps
from windops.jobs.upkeep.retention import apply_retention
from windops.store.facts.changes import last_run
from windops.store.facts.sites import load_site
from windops.times import DAY, iso


def as_of(days, hours=0):
    return "--as-of", iso(at(days, hours))


def band(forecast):
    return (forecast["q90"] - forecast["q10"]).mean()


@pytest.fixture
def fleet(windops, tmp_path):
    """Two farms with unrelated wind, forecast at day 40."""
    for seed, site in enumerate("ab"):
        hours = measurements(50, seed).drop(columns="wind_speed_ms")
        add_farm(windops, tmp_path, hours, site=site, portfolio="fleet")
    windops("run", *as_of(40))


@pytest.mark.usefixtures("fleet")
class TestPortfolio:
    def test_it_is_exported_bid_and_settled_like_a_site(self, windops, db, tmp_path):
        total, a, b = (exported(windops, site=site) for site in ("fleet", "a", "b"))
        assert_sound(total, 20)
        assert total["mean"].tolist() == pytest.approx(a["mean"] + b["mean"], abs=0.002)
        assert 0.55 < band(total) / (band(a) + band(b)) < 0.85
        assert "fleet: forecast: unchanged" in windops("forecast", "fleet", *as_of(40)).err
        days = table(windops("energy", "fleet"))
        assert days["mean"].sum() == pytest.approx(total["mean"].sum(), rel=0.01)
        assert table(windops("energy", "fleet", "--by", "week"))["q10"][0] > days["q10"].sum()
        bid = table(windops("bid", "fleet", "--day", "2025-02-11", "--period", 60, *as_of(40)))
        assert bid["volume_mw"].tolist() == pytest.approx(total["q50"][23:47].tolist(), abs=0.051)
        prices = pd.DataFrame({"time": pd.date_range(at(40), at(43), freq="h"), "price": 10})
        windops("ingest-prices", "day-ahead", write(prices, tmp_path / "prices.csv"))
        windops("verify", *as_of(43))
        made_mwh = sum(measurements(50, seed)["power_mw"][40 * 24 + 23 :][:24].sum() for seed in (0, 1))
        assert db.value("SELECT metered_mwh FROM settlements WHERE site = 'fleet'") == pytest.approx(made_mwh)
        assert db.value("SELECT count(DISTINCT day) FROM ramp_scores WHERE site = 'fleet'") >= 2

    def test_its_schedule_is_for_its_farms_zone_only_if_they_agree(self, windops):
        bid = ("bid", "fleet", "--day", "2025-02-11", "--format", "entsoe")
        windops("site", "set", "a", "price_area=DK1")
        assert "10YDK-1--------W" in windops(*bid).out
        windops("site", "set", "b", "price_area=DK2")
        assert "eic_area=CODE" in windops(*bid).err

    def test_members_that_lag_lack_a_forecast_or_are_paused_are_labelled(self, windops, db, tmp_path):
        def latest():
            forecast = exported(windops, site="fleet")
            assert_sound(forecast, 30)
            return forecast["fallback"][0].removesuffix("+no-weather"), forecast["mean"][:100].mean()

        windops("forecast", "a", *as_of(40, 5))
        a_mw, b_mw = (
            exported(windops, site="a")["mean"][:100].mean(),
            exported(windops, site="b")["mean"][5:105].mean(),
        )
        assert latest() == ("stale-member", pytest.approx(a_mw + b_mw, rel=1e-3))
        add_farm(windops, tmp_path, site="c", portfolio="fleet")
        windops("forecast", "a", *as_of(40, 5))
        assert latest() == ("stale-member+missing-member", pytest.approx(1.5 * (a_mw + b_mw), rel=1e-3))
        windops("site", "pause", "b")
        windops("site", "pause", "c")
        windops("forecast", *as_of(40, 5))
        assert latest() == ("paused-member", pytest.approx(a_mw, rel=1e-3))
        assert db.value("SELECT inputs -> 'paused-member' FROM forecast_inputs WHERE revision = 3") == [
            "b",
            "c",
        ]

    def test_a_members_limit_caps_power_but_not_potential(self, windops):
        windops("outage", "add", "a", "--from", iso(at(41)), "--to", iso(at(42)), "--limit-mw", 0, *as_of(40))
        windops("forecast", *as_of(40))
        power, b = exported(windops, site="fleet"), exported(windops, site="b")
        assert power["mean"][24:48].tolist() == pytest.approx(b["mean"][24:48].tolist(), abs=0.002)
        assert (exported(windops, "--variable", "potential_mw", site="fleet")["mean"] > power["mean"])[
            24:48
        ].all()

    def test_thinning_keeps_the_forecasts_and_correlations_behind_its_bid(self, windops, db):
        for hours in (8, 30):
            windops("forecast", *as_of(40, hours))
        bid = ("bid", "fleet", "--day", "2025-02-11", "--market", "ccee", *as_of(40))
        before = windops(*bid).out
        apply_retention(db, Clock(now() + 400 * DAY, "live"))

        assert windops(*bid).out == before
        assert db.value("SELECT count(*) FROM store.forecasts WHERE issue_time = :time", time=at(40)) == 3
        assert db.rows("SELECT site_id, known_at FROM store.dependence") == [("fleet", at(40))]

    def test_past_errors_take_over_from_measurements(self, windops, db):
        for day in (41, 42, 43, 44, 45, 46, 49):
            windops("forecast", *as_of(day))
        bases = db.rows(
            """SELECT array_agg(basis ORDER BY issue_time) FROM store.scenarios
               JOIN store.forecasts f ON f.id = forecast_id GROUP BY site_id"""
        )
        assert [(of_site[0], of_site[-1]) for (of_site,) in bases] == [("measurements", "errors")] * 3


def test_ramps_are_stored_listed_and_scored_once(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(45))
    windops("site", "set", "farm", "ramp_min_probability=0.2")
    windops("run", *as_of(35))
    listed = table(windops("ramps", "farm"))
    pd.testing.assert_frame_equal(
        listed, table(windops("sql", "SELECT * FROM ramps ORDER BY start_time, direction"))
    )
    assert listed["probability"].between(0.2, 1).all()
    assert (listed["size_mw"] > listed["direction"].map({"up": 2, "down": 1.5})).all()
    site = load_site(db, "farm")
    assert score_ramps(db, site, clock_at(at(44))) > 0
    assert score_ramps(db, site, clock_at(at(44, 1))) == 0
    totals = db.row("SELECT sum(windows), sum(warnings), sum(hits + misses), max(brier) FROM ramp_scores")
    assert totals[:2] == (2 * 163, len(listed))
    assert totals[2] > 0 < totals[3] <= 1


def test_days_with_no_power_to_score_are_not_gone_through_again(windops, db, tmp_path):
    add_farm(windops, tmp_path, measurements(45).drop(columns="power_mw"))
    windops("forecast", *as_of(35))
    for hours in (0, 0.5):
        assert score_ramps(db, load_site(db, "farm"), clock_at(at(44, hours))) == 0
    assert last_run(db, "farm", "ramps") == at(44)


def test_a_storm_in_the_weather_run_is_a_cut_out_ramp_though_the_model_never_saw_one(windops, tmp_path):
    hours = np.arange(169)
    speeds_ms = np.where((hours >= 30) & (hours < 42), 32, 15) + np.sin(hours / 3) / 2
    run = pd.DataFrame(
        {"issue_time": at(34, 12), "valid_time": [at(35, h) for h in hours], "wind_speed_100m": speeds_ms}
    )
    add_farm(windops, tmp_path, measurements(35), run)
    windops("run", *as_of(35))
    storms = table(windops("ramps", "farm")).query("storm")
    assert storms["direction"].tolist() == ["down", "up"]
    assert storms["start_time"].iloc[0] <= iso(at(35, 30)) <= storms["end_time"].iloc[0]
    assert storms["probability"].iloc[0] > 0.7
