"""A 10 MW farm whose power goes wrong from day 20 of 30."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.quality.readings import PLAN, SITE, at, frame, noise, of, power, single, wind
from windops.quality.causal import causal_hours
from windops.quality.clean import clean
from windops.quality.flags import PowerFault
from windops.quality.truth import truth
from windops.records import Plan, Restriction, Sensor, WeatherRun
from windops.times import instants

CHANGE, END = 480, 720
SPEED = wind(END, mean=9)
TRUE_MW = power(SPEED, rated=9.8)
LATER = np.arange(END) >= CHANGE
PRODUCING = LATER & (TRUE_MW > 1.5)


def scaled(factor):
    return TRUE_MW * np.where(LATER, factor, 1)


def metered_farm(meter_mw, turbines_mw, with_wind):
    turbines = {Sensor(name): frame(power_mw=turbines_mw / 4) for name in "abcd"}
    speed = {"wind_speed_ms": SPEED} if with_wind else {}
    return of({Sensor(): frame(power_mw=0.98 * meter_mw, **speed)} | turbines)


def daily_runs():
    speed = (SPEED + noise(END, 1)).astype(np.float32)
    hours = pd.date_range(at(0), periods=END, freq="h")
    return [
        WeatherRun(
            "nwp", at(h), at(h), instants(hours[h : h + 48]), {"wind_speed_100m": speed[None, h : h + 48]}
        )
        for h in range(0, END, 24)
    ]


def faulty(readings, fault, weather=()):
    return causal_hours(SITE, readings, PLAN, weather)["power_faults"].to_numpy(int) & fault > 0


@pytest.mark.parametrize("with_wind", [True, False])
@pytest.mark.parametrize("factor", [0, 1 / 12, 0.5, 0.75, 1.5, 1000, -1])
def test_the_turbines_stand_in_for_a_meter_that_contradicts_them(factor, with_wind):
    readings = metered_farm(scaled(factor), TRUE_MW, with_wind)
    assert truth(SITE, readings, PLAN)["power_mw"][PRODUCING].to_numpy() == pytest.approx(
        TRUE_MW[PRODUCING], abs=1e-6
    )
    reported = faulty(readings, PowerFault.METER_DISAGREES)
    assert not reported[:CHANGE].any()
    assert reported[PRODUCING].mean() > 0.5


@pytest.mark.parametrize("factor", [0, 1 / 12, 1 / 6, 6])
def test_the_meter_stays_when_the_wind_bears_it_out_against_the_turbines(factor):
    readings = metered_farm(TRUE_MW, scaled(factor), with_wind=True)
    assert truth(SITE, readings, PLAN)["power_mw"][PRODUCING].to_numpy() == pytest.approx(
        0.98 * TRUE_MW[PRODUCING]
    )
    assert faulty(readings, PowerFault.TURBINES_DISAGREE)[PRODUCING].mean() > 0.5


@pytest.mark.parametrize("with_wind", [True, False])
def test_losses_between_the_turbines_and_the_meter_are_no_fault(with_wind):
    readings = metered_farm(0.95 * TRUE_MW, TRUE_MW, with_wind)
    assert not causal_hours(SITE, readings, PLAN)["power_faults"].any()


@pytest.mark.parametrize(
    ("factor", "witness"),
    [
        (1 / 4, "measured"),
        (1 / 6, "measured"),
        *product([1 / 12, 1 / 1000, 12, 1000], ["measured", "forecast"]),
    ],
)
def test_power_in_another_unit_is_neither_believed_nor_called_curtailed(factor, witness):
    speed, weather = ({"wind_speed_ms": SPEED}, ()) if witness == "measured" else ({}, daily_runs())
    readings = single(power_mw=scaled(factor), **speed)
    assert truth(SITE, readings, PLAN, weather=weather)["power_mw"][PRODUCING].isna().all()
    table = clean(SITE, readings, PLAN, weather=weather)
    assert (
        table["power_mw_quality"][PRODUCING][:-1].str.startswith("filled:").all()
    )  # the runs end before the last
    assert table["power_mw"][LATER].sum() == pytest.approx(TRUE_MW[LATER].sum(), rel=0.15)
    assert set(table["power_mw_quality"][: CHANGE - 6]) == {"good"}
    live = causal_hours(SITE, readings, PLAN, weather)["power_share"]
    assert live[PRODUCING & (np.arange(END) > CHANGE + 24)].isna().all()


def test_with_no_wind_to_go_by_a_week_of_tiny_output_is_set_aside():
    labels = truth(SITE, single(power_mw=scaled(1 / 12)), PLAN)["power_mw_quality"]
    assert set(labels[PRODUCING]) == {"wrong_scale"}


@pytest.mark.parametrize(
    "power_mw",
    [scaled(0), scaled(0.5), np.where(LATER, np.minimum(TRUE_MW, 0.8 + noise(END, 0.01)), TRUE_MW)],
)
def test_a_stop_half_a_farm_and_a_level_cap_are_no_change_of_unit(power_mw):
    labels = truth(SITE, single(power_mw=power_mw, wind_speed_ms=SPEED), PLAN)["power_mw_quality"]
    assert "wrong_scale" not in set(labels)


def test_a_declared_outage_explains_small_output():
    plan = Plan(10, restrictions=(Restriction(at(CHANGE), at(END), available_mw=1),))
    hours = truth(SITE, single(power_mw=scaled(0.1), wind_speed_ms=SPEED), plan)
    assert hours["power_mw"][LATER].to_numpy() == pytest.approx(0.1 * TRUE_MW[LATER])


@pytest.mark.parametrize("factor", [1000, -1])
def test_a_lone_meter_that_is_out_of_range_is_reported(factor):
    readings = single(power_mw=scaled(factor), wind_speed_ms=SPEED)
    assert faulty(readings, PowerFault.OVER_CAPACITY)[PRODUCING].all()
