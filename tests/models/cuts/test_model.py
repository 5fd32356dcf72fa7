"""The forecast of cuts, from readings to issued values, for each way in which cuts become known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.curtailed_farm import CAP_MW, CUT_HOURS, curtailed
from tests.farm import at, measurements
from tests.quality.readings import PLAN, SITE, single
from windops.models.cuts.model import CutModel
from windops.models.history import History
from windops.models.issuing import issue_forecasts
from windops.models.site_model import SiteModel, fit_site_model
from windops.quality.causal import causal_hours
from windops.quality.truth import truth
from windops.records import Plan, Restriction
from windops.times import HOUR
from windops.wind.turbines import site_curve

DAYS = 100
HOURS = curtailed(DAYS)
AT_RISK = np.isin(np.arange(168) % 24, CUT_HOURS)
WAYS = {
    "scada": HOURS.drop(columns="reference_mw"),
    "inferred": HOURS.drop(columns=["limit_mw", "reference_mw"]),
    "limits a day late": HOURS.drop(columns="wind_speed_ms").assign(
        **{name: HOURS[name][:-30] for name in ("limit_mw", "reference_mw")}
    ),
}


def inputs(hours):
    readings = single(**{name: column.to_numpy() for name, column in hours.drop(columns="time").items()})
    hourly = causal_hours(SITE, readings, PLAN)
    history = History(SITE, site_curve(SITE), hourly.assign(known_at=hourly.index + HOUR))
    return history, truth(SITE, readings, PLAN)


@cache
def trained(way):
    history, happened = inputs(WAYS[way])
    return SiteModel.load(fit_site_model("climatology", history, happened, at(DAYS - 2)).save()), history


def issue(model, history, plan=PLAN, moment=None):
    [forecast] = issue_forecasts(model, history, plan, pd.DatetimeIndex([moment or at(DAYS)]), {})
    return forecast


@pytest.mark.parametrize("way", WAYS)
def test_noon_cuts_are_foreseen_and_leave_power_and_the_nights_alone(way):
    forecast = issue(*trained(way))
    power, delivered = forecast.mean("power_mw"), forecast.mean("delivered_mw")
    assert (forecast.values["delivered_mw"] <= forecast.values["power_mw"]).all()
    noons = HOURS[HOURS["time"].dt.hour.isin(CUT_HOURS)].tail(30 * len(CUT_HOURS))
    if way == "inferred":  # only a cap that binds can be seen
        binding = (noons["reference_mw"] > noons["limit_mw"]).mean()
        assert forecast.cut_probability[AT_RISK].mean() == pytest.approx(binding, abs=0.1)
    else:
        assert 0.6 < forecast.cut_probability[AT_RISK].mean() < 0.95
    assert forecast.cut_probability[~AT_RISK].mean() < 0.05
    assert power[AT_RISK].mean() == pytest.approx(power[~AT_RISK].mean(), rel=0.15)
    kept = delivered[AT_RISK].mean() / power[AT_RISK].mean()
    if way == "inferred":  # a known limit: only about half of the loss is foreseen
        lost = 1 - noons["power_mw"].sum() / noons["reference_mw"].sum()
        assert 0.4 * lost < 1 - kept < 1.2 * lost
    else:
        assert kept < 0.75
    assert delivered[~AT_RISK].mean() > 0.96 * power[~AT_RISK].mean()


def test_a_cut_in_progress_is_expected_to_go_on():
    model, history = trained("scada")
    noons = HOURS[HOURS["time"].dt.hour == 13].tail(25)
    chances = [issue(model, history, moment=time + HOUR).cut_probability[0] for time in noons["time"]]
    by_state = pd.Series(chances).groupby(noons["limit_mw"].notna().to_numpy()).mean()
    assert by_state[True] > 0.85
    assert by_state[False] < 0.45


def test_known_limits_and_outages_hold_for_delivered_power():
    restrictions = (
        Restriction(at(DAYS, 2), at(DAYS, 4), available_mw=0),
        Restriction(at(DAYS, 12), at(DAYS, 14), limit_mw=CAP_MW / 2),
    )
    delivered = issue(*trained("scada"), Plan(10, restrictions=restrictions)).values["delivered_mw"]
    assert not delivered[2:4].any()
    assert delivered[12:14].max() == CAP_MW / 2


def test_damaged_networks_give_way_to_the_record():
    model, history = trained("scada")
    damaged, plain = (replace(model, cuts=CutModel(weights)) for weights in ({"first": np.ones(1)}, {}))
    assert list(issue(damaged, history).cut_probability) == list(issue(plain, history).cut_probability)


def test_a_site_without_cuts_has_no_model_of_them():
    history, happened = inputs(measurements(DAYS))
    model = fit_site_model("climatology", history, happened, at(DAYS))
    assert not [name for name in model.save() if "cuts" in name or "delivered" in name]
    assert set(issue(model, history).own_values) == {"power_mw", "potential_mw", "wind_speed_ms"}


def test_a_farm_that_is_always_partly_available_is_forecast_as_the_smaller_farm_that_it_is():
    whole = measurements(DAYS).drop(columns="wind_speed_ms")
    forecasts = []
    for hours in (whole, whole.assign(power_mw=0.7 * whole["power_mw"], available_mw=7.0)):
        history, happened = inputs(hours)
        forecasts.append(issue(fit_site_model("persistence", history, happened, at(DAYS)), history))
    full, partial = forecasts
    assert partial.fallback == full.fallback == "no-weather"
    assert partial.values["power_mw"] == pytest.approx(0.7 * full.values["power_mw"], abs=0.01)
    assert "70% of the site's capacity for 30 days" in partial.inputs["warnings"]["under-capacity"]
    assert "warnings" not in full.inputs
