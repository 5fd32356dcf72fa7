import numpy as np

from tests.farm import at
from windops.forecast import Forecast, with_mean
from windops.records import LEVELS, Plan
from windops.reports.steps import forecast_steps
from windops.site import Site


def test_half_hours_follow_a_ramp_and_ignore_cuts_that_are_only_expected():
    hourly_mw = np.r_[2, 2, 4, 6, 8, np.full(163, 8)]
    power_mw = with_mean(hourly_mw[:, None] + LEVELS - 0.5, 10, 10)
    values = {"power_mw": power_mw, "potential_mw": power_mw, "delivered_mw": power_mw / 2}
    forecast = Forecast("farm", at(0), values, "test", cut_probability=np.ones(168))
    steps = forecast_steps(Site(id="farm", capacity_mw=10, lat=0, lon=0), forecast, [Plan(10)], "UTC", 2)[:10]

    for name in ("q50", "mean", "potential_mw"):
        assert steps[name].tolist() == [2, 2, 2, 2, 3.5, 4.5, 5.5, 6.5, 8, 8]
    assert steps["upper"][4:6].tolist() == [3.9, 4.9]
