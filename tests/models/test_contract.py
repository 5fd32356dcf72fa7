"""What every forecaster in the registry must do. A model's tests share its fits, and so one worker."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import safetensors.numpy

from tests import synthetic
from tests.synthetic import at
from windops.errors import BadInput, NotEnoughHistory
from windops.models.history import HOURLY_COLUMNS, UPPER_BOUND
from windops.models.registry import FORECASTERS, check_spec, forecaster_class
from windops.records import HORIZON_H, LEVELS
from windops.times import HOUR

# Chronos needs a download and is slow, so tests/models/pretrained holds it to the contract on fewer issues.
NAMES = [name for name in FORECASTERS if name != "chronos"]
pytestmark = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xdist_group(f"model-{name}")) for name in NAMES]
)
both_targets = pytest.mark.parametrize("target", ["power_share", "wind_speed_ms"])

TRAINED_H = 40 * 24
Q10, Q50, Q90 = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])

# The farm reports 20 minutes late, and has gaps before and after the end of training.
FARM = synthetic.with_gaps(synthetic.farm(75, delay_h=1 / 3), (200, 260), (1000, 1030), share=0.03)
MAST = synthetic.ar1_history(TRAINED_H + 3000)
HISTORIES = {"power_share": FARM, "wind_speed_ms": MAST}
# On the hour and off it; inside a gap, just after it, and more than a lookback after training.
ISSUES = at(TRAINED_H, TRAINED_H + 7.5, 1020, 1032.5, 1300, 1750.25)


def briefly(name):
    """At their 16 epochs, the wavelet networks would take more than all the other forecasters together."""
    return {"epochs": 4} if name.startswith("wavelet-") else {}


def fit(name, target):
    return forecaster_class(name).fit(
        synthetic.training(HISTORIES[target], target, TRAINED_H, **briefly(name))
    )


fitted = cache(fit)


@cache
def issued(name, target):
    return fitted(name, target).predict(HISTORIES[target], ISSUES)


def assert_sound(quantiles, issues, target):
    assert quantiles.shape == (issues, HORIZON_H, len(LEVELS))
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert quantiles.min() >= 0
    assert quantiles.max() <= UPPER_BOUND[target]


def with_another_future(history, moment):
    hourly = history.hourly.copy()
    later = hourly["known_at"] > moment
    hourly.loc[later, list(HOURLY_COLUMNS)] = 0.5 * hourly.loc[later, list(HOURLY_COLUMNS)].fillna(1) + 0.1
    weather = [
        replace(run, values={k: v + 3 for k, v in run.values.items()}) if run.known_at > moment else run
        for run in history.weather
    ]
    return replace(history, hourly=hourly, weather=tuple(weather))


def seen_live(forecaster, history, moment):
    return (
        history.known_by(moment) if getattr(forecaster, "learns_online", False) else history.seen_live(moment)
    )


@both_targets
def test_quantiles_are_finite_ordered_and_bounded(name, target):
    quantiles = issued(name, target)

    assert_sound(quantiles, len(ISSUES), target)
    assert (quantiles[..., Q90] - quantiles[..., Q10]).mean() > 0.1


@both_targets
def test_changing_the_future_changes_no_forecast(name, target):
    altered = with_another_future(HISTORIES[target], ISSUES[1])

    quantiles = fitted(name, target).predict(altered, ISSUES)

    np.testing.assert_allclose(quantiles[:2], issued(name, target)[:2], rtol=0, atol=1e-9)


@both_targets
def test_a_batch_equals_forecasts_issued_live(name, target):
    forecaster = fitted(name, target)
    for row, moment in enumerate(ISSUES):
        live = forecaster.predict(seen_live(forecaster, HISTORIES[target], moment), ISSUES[row : row + 1])

        np.testing.assert_allclose(live[0], issued(name, target)[row], rtol=0, atol=1e-5, err_msg=str(moment))


def test_the_same_lesson_gives_the_same_forecasts(name):
    expected = issued(name, "power_share")

    np.testing.assert_array_equal(fit(name, "power_share").predict(FARM, ISSUES), expected)


@both_targets
def test_a_saved_forecaster_loads_and_forecasts_the_same(name, target):
    loaded = forecaster_class(name).load(fitted(name, target).save())

    np.testing.assert_allclose(loaded.predict(HISTORIES[target], ISSUES), issued(name, target), atol=1e-6)


def test_every_saved_file_is_plain_data(name):
    for file, content in fitted(name, "power_share").save().items():
        if file.endswith(".safetensors"):
            assert isinstance(safetensors.numpy.load(content), dict)
        elif file.endswith(".json"):
            assert json.loads(content) is not None
        else:
            assert content.startswith(b"tree\n"), f"{file} is not LightGBM text"


@both_targets
def test_forecasts_go_on_when_half_the_hours_are_missing(name, target):
    holed = synthetic.with_gaps(HISTORIES[target], (1290, 1300), share=0.5, seed=1)

    assert_sound(fitted(name, target).predict(holed, at(1100, 1300)), 2, target)


@both_targets
@pytest.mark.parametrize("rows", ["blank", "ended", "none"])
def test_a_month_without_telemetry_or_weather_gives_wide_bands(name, target, rows):
    history = replace(HISTORIES[target], weather=())
    silent = {
        "blank": synthetic.with_gaps(history, (TRAINED_H, None)),
        "ended": history.known_by(at(TRAINED_H)[0]),
        "none": history.known_by(at(0)[0]),
    }[rows]
    low, high = history.hourly[target].quantile([0.1, 0.9])

    quantiles = fitted(name, target).predict(silent, at(TRAINED_H + 750))

    assert_sound(quantiles, 1, target)
    assert (quantiles[0, :6, Q90] - quantiles[0, :6, Q10]).mean() > 0.6 * (high - low)


def test_power_is_learnt_without_an_anemometer_or_weather(name):
    meter_only = synthetic.farm(21, weather=False, anemometer=False)

    forecaster = forecaster_class(name).fit(synthetic.training(meter_only, **briefly(name)))

    assert_sound(forecaster.predict(meter_only, at(21 * 24)), 1, "power_share")


@pytest.mark.parametrize("hours", [0, 1, 30])
def test_a_tiny_history_is_refused_plainly_or_forecast_from(name, hours):
    training = synthetic.training(FARM, hours=hours + 0.5)
    try:
        forecaster = forecaster_class(name).fit(training)
    except NotEnoughHistory as refusal:
        assert name != "standby", refusal
    else:
        assert_sound(forecaster.predict(training.history, at(hours + 0.5)), 1, "power_share")


def test_an_unknown_option_is_refused_alike_when_typed_and_when_fitted(name):
    with pytest.raises(BadInput, match="colour") as when_fitted:
        forecaster_class(name).fit(synthetic.training(FARM, hours=TRAINED_H, colour="red"))
    with pytest.raises(BadInput) as when_typed:
        check_spec(f"{name}:colour=red")

    assert str(when_typed.value) == str(when_fitted.value)


def test_nothing_beats_the_noise_of_an_autoregression(name):
    speeds_ms = MAST.hourly["wind_speed_ms"]
    issues = speeds_ms.index[TRAINED_H::7]
    outcomes = speeds_ms[issues].to_numpy()
    # Among few issues the noise is not exactly 1, so the error is measured in units of the noise drawn.
    noise = outcomes - (8 + 0.9 * (speeds_ms[issues - HOUR].to_numpy() - 8))

    medians = fitted(name, "wind_speed_ms").predict(MAST, issues)[:, 0, Q50]

    rmse = np.sqrt(np.mean((medians - outcomes) ** 2) / np.mean(noise**2))
    assert 0.95 <= rmse < (3.0 if name in ("climatology", "physical", "standby") else 1.35)
