"""What the wavelet, SSA and fuzzy forecasters share: recursion, the route through speed, and honesty."""

from dataclasses import replace

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.errors import NotEnoughHistory
from windops.models.published.anfis.forecaster import Anfis, AnfisMethod
from windops.models.published.common.point_inputs import outcomes
from windops.models.published.common.series_method import Series, ridge_by_lead
from windops.models.registry import forecaster_class
from windops.records import HORIZON_H

AS_MEASURED = Series("wind_speed_ms", mean=0.0, deviation=1.0, low=0.0, high=25.0)
FARM = synthetic.farm(40, weather=False)


def test_recursing_an_identity_gives_persistence():
    path = AS_MEASURED.recurse(lambda window, _: window[:, -1], np.array([[3.0, 7.0]]))

    np.testing.assert_array_equal(path, np.full((1, HORIZON_H), 7))


def test_recursing_a_linear_map_follows_its_closed_form():
    path = AS_MEASURED.recurse(lambda window, _: 0.9 * window[:, -1] + 0.8, np.array([[10.0]]))

    assert path[0, 0] == pytest.approx(9.8)
    np.testing.assert_allclose(path[0], 8 + 2 * 0.9 ** np.arange(1, HORIZON_H + 1))


def test_a_runaway_recursion_stays_finite_and_never_negative():
    path = AS_MEASURED.recurse(lambda window, _: 100 * (window[:, -1] - 5), np.array([[4.0], [6.0]]))

    np.testing.assert_array_equal(path[:, -1], [0, 26])


def test_each_lead_is_regressed_on_its_own_known_cases():
    inputs = np.random.default_rng(0).normal(size=(50, 2))
    targets = inputs @ [[1, 3], [2, 4]]
    targets[:20, 0] = targets[30:, 1] = np.nan

    np.testing.assert_allclose(ridge_by_lead(inputs, targets, np.zeros(2)), [[1, 3], [2, 4]])


def test_power_via_speed_is_the_curve_at_the_forecast_hub_wind():
    low_mast = replace(FARM, hourly=FARM.hourly.assign(wind_height_m=50.0))
    speed = AnfisMethod.fit(synthetic.training(low_mast, "wind_speed_ms"))
    power = AnfisMethod.load(AnfisMethod.fit(synthetic.training(low_mast, via="speed")).save())

    expected = FARM.curve(speed.predict(low_mast, at(900)) * 2 ** (1 / 7))

    np.testing.assert_allclose(power.predict(low_mast, at(900)), expected, atol=1e-9)


def test_power_via_speed_follows_the_anemometer_when_the_meter_is_dead():
    forecaster = Anfis.fit(synthetic.training(FARM, via="speed"))
    no_meter = replace(FARM, hourly=FARM.hourly.assign(power_share=np.nan))

    np.testing.assert_array_equal(forecaster.predict(no_meter, at(900)), forecaster.predict(FARM, at(900)))


def test_power_via_speed_is_refused_without_an_anemometer():
    with pytest.raises(NotEnoughHistory, match="via=speed needs measured wind speed"):
        Anfis.fit(synthetic.training(synthetic.farm(20, anemometer=False), via="speed"))


@pytest.mark.parametrize(
    "name",
    [
        "wavelet-mlp",
        "wavelet-rnn",
        "wavelet-lstm",
        "wavelet-gru",
        "wavelet-cnn",
        "ssa-mlp",
        "wang-mendel",
        "anfis",
    ],
)
def test_nothing_beats_the_mean_of_white_noise(name):
    noise = synthetic.history_of(wind_speed_ms=synthetic.ar1(2000, coefficient=0))
    issues = at(*range(600, 1800, 3))
    actual = outcomes(noise.hourly["wind_speed_ms"], issues)

    fitted = forecaster_class(name).method.fit(synthetic.training(noise, "wind_speed_ms", 600))

    squares = np.mean((fitted.predict(noise, issues) - actual) ** 2, axis=0)
    assert (squares / np.mean((actual - 8) ** 2, axis=0)).min() > 0.97


@pytest.mark.parametrize("name", ["wavelet-mlp", "ssa-mlp", "wang-mendel", "anfis"])
def test_a_farm_that_never_produced_is_forecast_to_produce_nothing(name):
    idle = synthetic.history_of(power_share=np.zeros(300))

    assert not forecaster_class(name).fit(synthetic.training(idle)).predict(idle, at(300)).any()
