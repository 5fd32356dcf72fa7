from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.errors import NotEnoughHistory
from windops.evaluation.scores import pinball
from windops.models.published.common.point_inputs import outcomes
from windops.models.published.kernel_density.forecaster import KernelDensity
from windops.models.published.kernel_density.inputs import weather_inputs

FARM = synthetic.with_gaps(synthetic.farm(80), (1300, 1306), share=0.02)
NO_RUNS = replace(FARM, weather=())
ISSUES = at(*range(1200, 1740, 13))
ACTUAL = outcomes(FARM.hourly["power_share"], ISSUES)
Q10, Q90 = 2, -3


@cache
def fitted(**options):
    return KernelDensity.fit(synthetic.training(FARM, hours=1200, **{"bandwidths": "fixed"} | options))


def loss(quantiles, leads):
    return np.nanmean(pinball(quantiles, ACTUAL)[:, leads])


def width(quantiles):
    return (quantiles[..., Q90] - quantiles[..., Q10]).mean(axis=0)


def test_weather_is_used_where_it_reaches_and_not_needed():
    forecaster = fitted(bandwidths="searched")

    informed, blind = (forecaster.predict(history, ISSUES) for history in (FARM, NO_RUNS))

    assert loss(informed, slice(12, 48)) < 0.6 * loss(blind, slice(12, 48))
    np.testing.assert_array_equal(informed[:, -1], blind[:, -1], err_msg="no run reaches the last lead")


def test_searched_bandwidths_beat_the_starting_ones_on_later_hours():
    searched, fixed = (f.predict(FARM, ISSUES) for f in (fitted(bandwidths="searched"), fitted()))

    assert loss(searched, slice(None)) < loss(fixed, slice(None))


@pytest.mark.parametrize(
    "options",
    [
        {"output": "beta"},
        {"output": "density"},
        {"dynamic": "count"},
        {"dynamic": "off"},
        {"cyclic": False},
        {"recurrent": "hourly"},
        {"recurrent": "off"},
        {"weights": "error"},
        {"weights": "age"},
    ],
    ids=str,
)
def test_every_variant_is_its_own_skilful_forecast_and_the_same_when_loaded_and_live(options):
    forecaster, issues, leads = fitted(**options), ISSUES[::4], slice(0, 24)
    climate = fitted(weather=False, recurrent="off").predict(FARM, issues)

    quantiles = forecaster.predict(FARM, issues)

    losses = [np.nanmean(pinball(q, ACTUAL[::4])[:, leads]) for q in (quantiles, climate)]
    assert losses[0] < 0.9 * losses[1]
    assert np.abs(quantiles - fitted().predict(FARM, issues)).max() > 1e-3
    live = KernelDensity.load(forecaster.save()).predict(FARM.seen_live(issues[2]), issues[2:3])
    np.testing.assert_allclose(live[0], quantiles[2], atol=1e-5)


def test_feeding_back_forecasts_widens_the_bands_with_lead():
    widths = width(fitted(recurrent="hourly").predict(NO_RUNS, ISSUES))

    assert widths[0] < widths[3] < widths[23]
    assert widths[23] > 1.5 * widths[0]


@pytest.mark.parametrize("options", [{}, {"recurrent": "hourly"}], ids=str)
def test_an_old_measurement_makes_each_lead_a_longer_one(options):
    silent = synthetic.with_gaps(NO_RUNS, (1400, None))

    fresh, stale = fitted(**options).predict(silent, at(1400, 1405))

    np.testing.assert_allclose(stale[:-5], fresh[5:], atol=1e-6)


def test_a_farm_that_never_produced_is_forecast_at_zero():
    idle = synthetic.history_of(power_share=np.zeros(400))

    assert KernelDensity.fit(synthetic.training(idle)).predict(idle, at(400)).max() == 0


def test_hours_that_never_lie_some_days_apart_are_refused():
    sparse = synthetic.history_of(power_share=np.where(np.arange(3000) % 300 < 48, 0.5, np.nan))

    with pytest.raises(NotEnoughHistory, match="apart"):
        KernelDensity.fit(synthetic.training(sparse))


def test_runs_with_temperature_pressure_and_two_heights_are_read():
    def fuller(run):
        speeds_ms = run.values["wind_speed_100m"]
        more = {"wind_speed_10m": speeds_ms / 2, "temperature_2m": speeds_ms * 0 + 18}
        return replace(run, values=run.values | more | {"surface_pressure": speeds_ms * 0 + 990})

    inputs = weather_inputs(replace(FARM, weather=tuple(map(fuller, FARM.weather))), at(1206))

    assert inputs[0, 0, 4] == pytest.approx(18)
    np.testing.assert_array_equal(inputs[..., :4], weather_inputs(FARM, at(1206))[..., :4])
