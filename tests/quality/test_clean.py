from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.quality.readings import PLAN, SITE, at, flagged, frame, noise, of, power, single, span, wind
from windops.quality.causal import causal_hours
from windops.quality.clean import clean, lost_by_reason
from windops.records import Plan, Restriction, Sensor, WeatherRun

HOURS, HOLE = 600, slice(500, 524)
SPEED = wind(HOURS, seed=3)
POWER = power(SPEED)


def holed(values, hole=HOLE):
    values = values.copy()
    values[hole] = np.nan
    return values


def assert_filled(table, variable, method, real, within):
    assert flagged(table[f"{variable}_quality"]) == span(HOLE.start, HOLE.stop, f"filled:{method}")
    errors = np.abs(table[variable].to_numpy() - real)
    assert errors[HOLE].mean() < within
    assert np.delete(errors, HOLE).max() < 1e-6


def run_of(speed_ms, issue_h):
    times = pd.date_range(at(issue_h + 0.5), periods=len(speed_ms), freq="h").tz_convert(None).to_numpy()
    return WeatherRun("model", at(issue_h), at(issue_h), times, {"wind_speed_10m": speed_ms[None]})


def test_a_short_gap_is_a_straight_line_and_a_direction_crosses_north():
    table = clean(
        SITE, single(power_mw=[2, np.nan, np.nan, 5], wind_direction_deg=[340, np.nan, np.nan, 10]), PLAN
    )
    assert table["power_mw"].tolist() == [2, 3, 4, 5]
    assert flagged(table["power_mw_quality"]) == span(1, 3, "filled:interpolation")
    np.testing.assert_allclose(table["wind_direction_deg"], [340, 350, 0, 10], atol=0.2)


def test_a_line_between_idle_hours_keeps_their_small_draw():
    assert clean(SITE, single(power_mw=[1, -0.01, np.nan, -0.03]), PLAN)["power_mw"].iloc[2] == -0.02


def test_a_faulty_hour_is_filled_and_a_small_negative_output_stays_as_metered():
    table = clean(SITE, single(power_mw=[-0.02, 1, 900, 3]), PLAN)
    assert table["power_mw"].tolist() == [-0.02, 1, 2, 3]


def test_power_comes_from_speed_through_the_farms_own_curve():
    table = clean(SITE, single(wind_speed_ms=0.8 * SPEED, power_mw=holed(POWER)), PLAN)
    assert_filled(table, "power_mw", "curve", POWER, 0.2)


def test_speed_comes_from_another_height_with_the_masts_own_shear():
    frames = {
        Sensor("", 100): frame(wind_speed_ms=holed(SPEED)),
        Sensor("", 60): frame(wind_speed_ms=0.8 * SPEED),
    }
    table = clean(SITE, of(frames), PLAN)
    assert_filled(table, "wind_speed_ms", "height", SPEED, 0.01)
    assert set(table["wind_height_m"]) == {100}


def test_a_silent_turbine_makes_its_own_usual_share():
    shares = {"big": 0.5, "middle": 0.3, "small": 0.2}
    frames = {
        Sensor(name): frame(power_mw=share * (holed(POWER) if name == "big" else POWER))
        for name, share in shares.items()
    }
    assert_filled(clean(SITE, of(frames), PLAN), "power_mw", "turbines", POWER, 0.01)


def test_the_one_turbine_that_reports_standing_still_does_not_make_the_farm_zero():
    outputs = [holed(POWER / 4) for _ in range(4)]
    outputs[0][HOLE] = 0
    frames = {Sensor(f"T{n}"): frame(power_mw=each) for n, each in enumerate(outputs)}
    table = clean(SITE, of(frames | {Sensor(): frame(wind_speed_ms=SPEED)}), PLAN)
    assert_filled(table, "power_mw", "curve", POWER, 0.2)


def test_the_neighbour_that_goes_with_the_site_is_the_one_used():
    stranger, twin = (
        causal_hours(SITE, single(power_mw=each), PLAN) for each in (power(wind(HOURS, 9)), 0.7 * POWER)
    )
    table = clean(SITE, single(power_mw=holed(POWER)), PLAN, neighbours=[stranger, twin])
    assert_filled(table, "power_mw", "neighbour", POWER, 0.01)


def test_with_every_instrument_silent_the_newest_weather_run_fills_in():
    runs = [run_of(0.6 * SPEED[480:], 480), run_of(0.6 * np.r_[SPEED[:480], SPEED[480:] + 5], 0)]
    table = clean(SITE, single(wind_speed_ms=holed(SPEED), power_mw=holed(POWER)), PLAN, weather=runs)
    assert_filled(table, "wind_speed_ms", "weather", SPEED, 0.01)
    assert_filled(table, "power_mw", "weather", POWER, 0.2)


def test_an_ensemble_fills_with_the_mean_of_the_members_that_it_has():
    run, stray = run_of(SPEED, 0), noise(HOURS, 2)
    members = np.array([SPEED + stray, SPEED - stray, holed(SPEED)])
    weather = [replace(run, values={"wind_speed_100m": members})]
    table = clean(SITE, single(wind_speed_ms=holed(SPEED)), PLAN, weather=weather)
    assert_filled(table, "wind_speed_ms", "weather", SPEED, 1e-4)


def test_weather_and_neighbours_are_not_read_when_no_gap_needs_them():
    runs, neighbours = iter([run_of(SPEED, 0)]), iter([causal_hours(SITE, single(power_mw=POWER), PLAN)])
    clean(SITE, single(wind_speed_ms=SPEED, power_mw=holed(POWER)), PLAN, None, runs, neighbours)
    assert len(list(runs)) == len(list(neighbours)) == 1


def test_a_daily_rhythm_is_followed_through_an_empty_day_and_a_part_of_one():
    rhythm = 1 + 0.35 * np.sin(2 * np.pi * np.arange(HOURS) / 24)
    speed = 8 * rhythm + noise(HOURS, 0.1)
    assert_filled(
        clean(SITE, single(wind_speed_ms=holed(speed)), PLAN), "wind_speed_ms", "analogue", speed, 0.2
    )

    speed = np.random.default_rng(0).uniform(6, 9, HOURS // 24).repeat(24) * rhythm
    table = clean(SITE, single(wind_speed_ms=holed(speed, slice(506, 516))), PLAN)
    assert flagged(table["wind_speed_ms_quality"]) == span(506, 516, "filled:profile")
    np.testing.assert_allclose(table["wind_speed_ms"], speed, atol=0.01)


def test_a_long_gap_with_nothing_to_go_by_stays_missing():
    table = clean(SITE, single(power_mw=holed(POWER, slice(400, 500))), PLAN)
    assert flagged(table["power_mw_quality"]) == span(400, 500, "missing")
    assert table["lost_mwh"].iloc[400:500].isna().all()


def test_what_a_site_does_not_measure_is_not_made_up():
    table = clean(SITE, single(wind_speed_ms=SPEED), PLAN, weather=[run_of(SPEED, 0)])
    assert table[["power_mw", "potential_mw", "temperature_c"]].isna().all(axis=None)


@pytest.mark.parametrize("declared", [True, False])
def test_curtailed_hours_keep_their_metered_power_and_gain_a_potential(declared):
    speed = SPEED.copy()
    speed[HOLE] = 10 + noise(24, 0.5)
    able_mw = power(speed)
    power_mw = able_mw.copy()
    power_mw[HOLE] = 2
    plan = Plan(10, (), (Restriction(at(500), at(524), limit_mw=2, reason="ENE"),) * declared)
    readings = single(wind_speed_ms=speed, power_mw=power_mw)
    table, reason = clean(SITE, readings, plan), "ENE" if declared else "inferred"
    assert flagged(table["power_mw_quality"]) == span(500, 524, "curtailed")
    np.testing.assert_allclose(table["power_mw"], power_mw, atol=1e-6)
    assert_filled(table, "potential_mw", "curve", able_mw, 0.2)
    assert table["reason"].dropna().tolist() == [reason] * 24
    lost_mwh = lost_by_reason(SITE, readings, plan).sum().to_dict()
    assert lost_mwh == {reason: pytest.approx((able_mw - power_mw).sum(), rel=0.03)}


def test_a_cap_that_starts_and_ends_within_hours_does_not_drag_its_own_potential_down():
    speed = SPEED.copy()
    speed[499:505] = [10, 9.5, 10.5, 10, 9.8, 10]
    able_mw = power(speed)
    power_mw = able_mw.copy()
    power_mw[499:505] = [3, 2, 2, 2, 2, 3]
    table = clean(SITE, single(wind_speed_ms=speed, power_mw=power_mw), PLAN)
    np.testing.assert_allclose(table["potential_mw"][500:504], able_mw[500:504], rtol=0.06)


def test_a_limit_that_the_wind_never_reached_loses_nothing():
    plan = Plan(10, (), (Restriction(at(0), at(HOURS), limit_mw=8),))
    assert (
        clean(SITE, single(wind_speed_ms=SPEED / 2, power_mw=power(SPEED / 2)), plan)["lost_mwh"].sum() == 0
    )


def test_a_fill_keeps_to_the_limit_and_the_outage_in_force():
    plan = Plan(10, (), (Restriction(at(1), at(2), limit_mw=3), Restriction(at(2), at(3), available_mw=5)))
    assert clean(SITE, single(power_mw=[8, np.nan, np.nan, 8]), plan)["power_mw"].tolist() == [8, 3, 4, 8]


def test_losses_against_a_reference_are_summed_step_by_step_and_by_reason():
    gap = np.nan
    readings = single(
        30,
        power_mw=[2, 6, 3, 1, 5, 4, 9, 9],
        reference_mw=[6, 2, 7, 9, 9, 8, 9.6, 9.2],
        limit_mw=[2, 6, 3, 1, gap, 4, 9.1, gap],
    )
    limits = ((0, 1, 6, "CNF"), (1, 1.5, 3, "ENE"), (1.5, 2, 1, "REL"), (3, 3.5, 9.1, "ENE"))
    plan = Plan(10, (), tuple(Restriction(at(a), at(b), None, mw, reason) for a, b, mw, reason in limits))
    table = clean(SITE, readings, plan)
    assert table["lost_mwh"].tolist() == [2, 6, 2, 0.3]
    assert table["potential_mw"].tolist() == [6, 8, 6.5, 9.3]
    assert table["reason"].tolist() == ["CNF", "REL", "unstated", "ENE"]
    assert set(table["potential_mw_quality"]) == {"reference"}
    assert lost_by_reason(SITE, readings, plan).sum().to_dict() == pytest.approx(
        {"CNF": 2, "ENE": 2.3, "REL": 4, "unstated": 2}
    )
