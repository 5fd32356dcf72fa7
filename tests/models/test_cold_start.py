"""Sites with little or nothing to learn from, and hours that must not be learnt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests import synthetic
from tests.synthetic import START, at
from windops.evaluation.scores import pinball
from windops.models.blend.forecaster import Blend
from windops.models.issuing import issue_forecasts
from windops.models.site_model import fit_site_model
from windops.quality.truth import truth
from windops.records import HORIZON_H, LEVELS, Plan, PowerCurve, Readings, Sensor, WeatherRun

Q10, Q50, Q90 = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])
FARM = synthetic.farm(100, anemometer=False)


def steady(speed_ms, history):
    times = START.to_datetime64() + np.arange(0, 169, 3).astype("m8[h]")
    run = WeatherRun("model", START, START, times, {"wind_speed_100m": np.full((1, len(times)), speed_ms)})
    return replace(history, weather=(run,))


def first_forecast(history):
    return Blend.fit(synthetic.training(history)).predict(history, at(0))[0]


def loss(model, history, issue_h):
    outcomes = FARM.hourly["power_share"].to_numpy()[issue_h[:, None] + np.arange(HORIZON_H)]
    return pinball(model.predict(history, at(*issue_h)), outcomes)[:, 6:48].mean()


def test_a_farm_with_no_history_follows_a_generic_curve_up_to_cut_out():
    calm, fresh, strong, storm = (
        first_forecast(steady(v, synthetic.history_of()))[5] for v in (2, 8, 15, 34)
    )

    assert calm[Q50] < 0.02 < 0.2 < fresh[Q50] < 0.7 < 0.9 < strong[Q50]
    assert fresh[Q90] - fresh[Q10] > 0.3
    assert storm[Q50] < 0.1


def test_a_farm_with_no_history_follows_its_own_curve():
    late = PowerCurve("late", (0.0, 9.0, 20.0, 25.0), (0.0, 0.0, 1.0, 1.0))

    assert first_forecast(steady(8, replace(synthetic.history_of(), curve=late)))[5, Q50] < 0.02


def test_live_weather_is_used_from_its_first_day_and_learnt_as_it_grows():
    history = replace(FARM, weather=FARM.weather[2 * 40 :])
    issue_h = np.arange(70 * 24, 92 * 24, 11)

    before = Blend.fit(synthetic.training(history, hours=40 * 24))
    after = before.refresh(synthetic.training(history, hours=70 * 24))

    assert (before.schema.has_weather, after.schema.has_weather) == (False, True)
    assert loss(before, history, issue_h) < 0.6 * loss(before, replace(history, weather=()), issue_h)
    assert loss(after, history, issue_h) < 0.95 * loss(before, history, issue_h)


def test_a_mast_alone_gets_wind_speed_and_power_through_the_curve():
    mast = synthetic.ar1_history(20 * 24)
    model = fit_site_model("blend", mast, mast.hourly, at(20 * 24)[0])

    [forecast] = issue_forecasts(model, mast, Plan(10), at(20 * 24), {})

    speed_ms = forecast.quantiles("wind_speed_ms")[0, Q50]
    assert speed_ms == pytest.approx(mast.hourly["wind_speed_ms"].iloc[-1], abs=1.2)
    assert forecast.quantiles()[0, Q50] == pytest.approx(10 * mast.curve(np.array(speed_ms)), abs=0.2)


def test_limited_and_missing_hours_are_never_trained_on():
    power_mw = 10 * np.clip(synthetic.ar1(40 * 24, 0.7, 0.7, 0.06), 0, 1)
    frame = pd.DataFrame({"power_mw": power_mw, "limit_mw": np.nan, "step_s": 3600}, FARM.hourly.index[:960])
    limited = np.arange(len(frame)) // 48 % 3 == 2
    frame.loc[limited, ["power_mw", "limit_mw"]] = 1.0
    short_gap = frame.index[10:12]
    readings = Readings({Sensor(): frame.drop(short_gap)}, {Sensor(): START})
    trained = truth(FARM.site, readings, Plan(10))
    # Even were those hours among the inputs, only the truth may be learnt.
    history = synthetic.history_of(power_share=frame["power_mw"].to_numpy() / 10)

    model = fit_site_model("blend", history, trained, at(960)[0])

    assert trained["power_share"][limited | trained.index.isin(short_gap)].isna().all()
    seen = synthetic.history_of(power_share=np.where(limited, np.nan, power_mw / 10))
    assert model.predict(seen, at(960))["power_share"][..., Q10].min() > 0.5
