import numpy as np
import pytest

from tests.quality.readings import PLAN, SITE, power, single, wind
from windops.quality.causal import causal_hours

FREE_MW = power(wind(72, mean=9.5, spread=0.3))
CUT = (np.arange(72) >= 60) & (np.arange(72) < 66)
METER = {"power_mw": np.where(CUT, FREE_MW / 4, FREE_MW), "limit_mw": np.where(CUT, FREE_MW / 4, np.nan)}


def test_a_reference_that_runs_low_is_scaled_to_the_meter_before_it_stands_in():
    hours = causal_hours(SITE, single(**METER, reference_mw=0.8 * FREE_MW), PLAN)
    assert hours["power_share"].to_numpy() == pytest.approx(FREE_MW / 10, rel=0.01)
    assert hours["delivered_share"].to_numpy() == pytest.approx(METER["power_mw"] / 10)
    assert list(hours["cut"]) == list(CUT)


def test_a_reference_that_does_not_follow_the_meter_is_not_used():
    unrelated_mw = np.random.default_rng(0).uniform(0, 10, 72)
    assert (
        causal_hours(SITE, single(**METER, reference_mw=unrelated_mw), PLAN)["power_share"][CUT].isna().all()
    )


def test_turbines_paused_for_a_cut_stay_available():
    readings = single(**METER, reference_mw=FREE_MW, available_mw=np.where(CUT, 3.0, 10.0))
    hours = causal_hours(SITE, readings, PLAN)
    assert (hours["available_share"] == 1).all()
    assert hours["power_share"].to_numpy() == pytest.approx(FREE_MW / 10, rel=0.001)
