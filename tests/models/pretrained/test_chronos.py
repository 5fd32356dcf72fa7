"""Chronos-2 itself on a small farm, and the blend when Chronos is missing or slow."""

import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests import farm, synthetic
from tests.synthetic import at
from windops.clock import Clock
from windops.errors import ModelUnavailable
from windops.jobs.forecasting.prefetch import prefetch_chronos
from windops.jobs.inputs.workspace import Workspace
from windops.models.blend.forecaster import Blend
from windops.models.pinball import pinball
from windops.models.pretrained.cache import thin_cache
from windops.models.pretrained.checkpoint import load_predictor
from windops.models.pretrained.forecaster import CONTEXT_H, Chronos, chronos_quantiles, chronos_requests
from windops.models.pretrained.runner import ChronosRunner
from windops.store.facts.sites import choose_sites, load_site

pytestmark = pytest.mark.xdist_group("chronos")

HOURS = np.arange(24 * 24)
# A daily cycle with a second harmonic, whose mean drifts.
TRADE_WIND = 0.5 + 0.25 * np.sin(HOURS * np.pi / 12) + 0.1 * np.sin(HOURS * np.pi / 6) + HOURS / 5000
FARM = synthetic.history_of(power_share=TRADE_WIND + synthetic.ar1(len(HOURS), 0, 0.7, 0.01))
TRAINED_H = 13 * 24
ISSUES = at(TRAINED_H, TRAINED_H + 7.5, TRAINED_H + 40)


@pytest.fixture(scope="session")
def real_chronos():
    try:
        load_predictor(None)
    except ModelUnavailable as error:
        if "cannot be downloaded" not in str(error):
            raise
        pytest.skip(str(error))


def with_runner(history=FARM, **settings):
    return replace(history, chronos=ChronosRunner(**settings))


def young_blend(history, **options):
    return Blend.fit(synthetic.training(history, hours=TRAINED_H, **options))


def test_chronos_rescues_a_blend_with_two_weeks_of_history(real_chronos):
    history = with_runner()
    actual = FARM.hourly["power_share"].to_numpy()[TRAINED_H : TRAINED_H + 168]

    plain, helped = young_blend(history), Blend.load(young_blend(history, **{"with": "chronos"}).save())

    losses = [pinball(blend.predict(history, ISSUES[:1])[0], actual).mean() for blend in (plain, helped)]
    assert losses[1] < 0.8 * losses[0]
    assert helped.outside_inputs(history, ISSUES[0]) == ({"chronos": "amazon/chronos-2@29ec3766d36d"}, [])
    shares = helped.explain()
    assert shares.query("name == 'chronos'")["share"].min() > 0.5
    np.testing.assert_allclose(shares.groupby("lead_from_h")["share"].sum(), 1, atol=1e-3)


def test_a_batch_equals_live_forecasts_that_have_no_future_to_see(real_chronos):
    gappy = synthetic.with_gaps(FARM, (100, 130), (TRAINED_H + 30, TRAINED_H + 45))
    model = Chronos.load(Chronos.fit(synthetic.training(with_runner(gappy), hours=TRAINED_H)).save())

    batch = model.predict(with_runner(gappy), ISSUES)

    assert (np.diff(batch) >= 0).all()
    assert 0 <= batch.min() <= batch.max() <= 1
    # The last issue comes ten hours after the last reading, and its daily cycle must still be on time.
    assert np.abs(batch[2, :48, 10] - TRADE_WIND[TRAINED_H + 40 :][:48]).mean() < 0.04
    for row, moment in enumerate(ISSUES):
        live = model.predict(with_runner(gappy.known_by(moment)), ISSUES[row : row + 1])
        np.testing.assert_allclose(live[0], batch[row], atol=1e-3)


def test_a_past_forecast_is_kept_until_it_has_long_been_unused(real_chronos, tmp_path):
    def without_computing(history):
        runner = ChronosRunner(cache_folder=tmp_path, failure=ModelUnavailable("switched off"))
        return chronos_quantiles(replace(history, chronos=runner), "power_share", ISSUES[:1])

    first = chronos_quantiles(with_runner(cache_folder=tmp_path), "power_share", ISSUES[:1])

    np.testing.assert_array_equal(without_computing(FARM), first)
    assert np.isnan(without_computing(synthetic.with_gaps(FARM, (50, 51)))).all()
    thin_cache(tmp_path, time.time() + 86_400)
    assert np.isfinite(without_computing(FARM)).all()
    thin_cache(tmp_path, time.time() + 500 * 86_400)
    assert np.isnan(without_computing(FARM)).all()


def test_a_slow_chronos_is_waited_for_once_and_the_blend_goes_on(real_chronos):
    history = with_runner(time_limit_s=1e-6)

    blend = young_blend(history, **{"with": "chronos"})

    assert "took over" in str(history.chronos.failure)
    np.testing.assert_array_equal(
        blend.predict(history, ISSUES[1:]), young_blend(FARM).predict(FARM, ISSUES[1:])
    )
    assert blend.outside_inputs(history, ISSUES[1]) == ({}, ["no-chronos"])


def test_chronos_is_not_asked_about_a_site_that_is_too_young_or_long_silent():
    assert list(chronos_requests(FARM, "power_share", at(47, 48, len(HOURS) + 168, len(HOURS) + 169))) == [
        1,
        2,
    ]


def test_sites_share_a_batch_and_the_forecasts_find_it_waiting(real_chronos, windops, db, tmp_path):
    for seed, site in enumerate(("east", "west")):
        hours = farm.measurements(6, seed).drop(columns="wind_speed_ms")
        farm.add_farm(windops, tmp_path, hours, site=site, model="blend:with=chronos")
    windops("train", "--as-of", farm.at(4))
    trained = set(db.settings.chronos_cache.rglob("*.npy"))

    prefetch_chronos(db, choose_sites(db, ()), Clock(farm.at(5), "replay"))
    prefetched = set(db.settings.chronos_cache.rglob("*.npy"))
    windops("forecast", "--as-of", farm.at(5))

    assert len(prefetched - trained) == 2
    assert set(db.settings.chronos_cache.rglob("*.npy")) == prefetched
    assert "no-chronos" not in farm.exported(windops, site="east")["fallback"].iloc[0]


def test_a_night_asks_for_the_very_forecasts_that_the_hours_made(windops, db, tmp_path):
    farm.add_farm(windops, tmp_path, farm.measurements(100), delay="2h")
    site, hour = load_site(db, "farm"), pd.DatetimeIndex([farm.at(95)])

    live = Workspace(db, Clock(farm.at(95, 0.1), "replay")).own_history(site, CONTEXT_H)
    nightly = Workspace(db, Clock(farm.at(98), "replay")).training_history(site)

    asked = chronos_requests(live, "power_share", hour + pd.Timedelta(minutes=6))[0][0]
    again = chronos_requests(nightly, "power_share", hour)[0][0]
    assert (again.context.tobytes(), again.hours) == (asked.context.tobytes(), asked.hours)


def test_a_forecast_that_chronos_is_too_slow_for_is_labelled(real_chronos, windops, tmp_path, monkeypatch):
    farm.add_farm(windops, tmp_path, farm.measurements(6), model="blend:with=chronos")
    monkeypatch.setenv("WINDOPS_CHRONOS_TIMEOUT_S", "0.000001")

    said = windops("run", "farm", "--as-of", farm.at(5)).err

    assert "WINDOPS_CHRONOS_TIMEOUT_S sets the limit" in said
    assert "no-chronos" in farm.exported(windops)["fallback"].iloc[0]


def test_without_its_weights_the_forecast_is_labelled_and_the_log_says_why(windops, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDOPS_CHRONOS_DIR", str(tmp_path))
    farm.add_farm(windops, tmp_path, farm.measurements(6), model="blend:with=chronos")
    windops("train", "farm", "--as-of", farm.at(4))

    said = windops("forecast", "farm", "--as-of", farm.at(5)).err

    assert "has no config.json and no model.safetensors" in said
    forecast = farm.exported(windops)
    farm.assert_sound(forecast)
    assert (forecast["model"].iloc[0], forecast["fallback"].iloc[0].split("+")[-1]) == ("blend", "no-chronos")
    alone = windops("train", "farm", "--model", "chronos", "--as-of", farm.at(5), ok=False)
    assert "chronos cannot be used" in alone.err


def test_offline_and_with_nothing_downloaded_the_error_names_the_remedy(real_chronos, tmp_path):
    code = "from windops.models.pretrained.checkpoint import load_predictor; load_predictor(None)"
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path)}

    failed = subprocess.run([sys.executable, "-c", code], env=offline, capture_output=True, text=True)

    assert "ModelUnavailable: amazon/chronos-2 cannot be downloaded" in failed.stderr
    assert "WINDOPS_CHRONOS_DIR" in failed.stderr
