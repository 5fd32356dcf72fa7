import numpy as np

from tests.quality.readings import PLAN, SITE, at, flagged, frame, noise, of, power, single, site, span, wind
from windops.quality.truth import truth
from windops.records import Plan, Restriction, Sensor


def windy_farm():
    """Three weeks, with a strong wind in hours 400 to 430."""
    speed = wind(504)
    speed[400:430] = 11.5 + noise(30, 0.5)
    return speed, power(speed)


def untrained(hours):
    return np.flatnonzero(hours["power_share"].isna()).tolist()


def test_a_healthy_farm_has_no_flag_even_with_a_curve_unlike_the_generic_one():
    speed = wind(3000)
    hours = truth(SITE, single(wind_speed_ms=0.6 * speed, power_mw=power(speed, 7.5).round(3)), PLAN)
    assert flagged(hours["power_mw_quality"]) == {}


def test_an_unplanned_stop_and_a_shortfall_are_flagged_but_taught():
    speed, power_mw = windy_farm()
    power_mw[402:406] = 0
    power_mw[410:414] *= [0.3, 0.45, 0.35, 0.5]
    hours = truth(SITE, single(wind_speed_ms=speed, power_mw=power_mw), PLAN)
    assert flagged(hours["power_mw_quality"]) == span(402, 406, "stopped") | span(410, 414, "below_curve")
    assert untrained(hours) == []
    cold = truth(
        SITE, single(wind_speed_ms=speed, power_mw=power_mw, temperature_c=noise(504, 0.3) - 4), PLAN
    )
    assert cold["power_mw_quality"].iloc[411] == "blade_icing"


def test_a_stop_of_weeks_teaches_only_its_first_days():
    power_mw = power(wind(900, mean=9, spread=0.3))
    power_mw[200:700] = 0
    hours = truth(SITE, single(power_mw=power_mw), PLAN)
    assert untrained(hours) == list(range(272, 700))
    assert hours["power_mw"].notna().all()


def test_a_level_output_under_a_stronger_wind_is_curtailed_whether_or_not_it_wavers():
    for wavering_mw in (0, 0.02):
        speed, power_mw = windy_farm()
        power_mw[405:420] = 4 + noise(15, wavering_mw)
        hours = truth(SITE, single(wind_speed_ms=speed, power_mw=power_mw), PLAN)
        assert flagged(hours["power_mw_quality"]) == span(405, 420, "curtailed")
        assert untrained(hours) == list(range(405, 420))
        np.testing.assert_allclose(hours["power_mw"], power_mw)


def test_a_meter_that_holds_its_value_through_a_lull_is_stuck_and_not_curtailed():
    speed, power_mw = windy_farm()
    speed[415:420] = 7, 5, 4, 4.5, 8
    power_mw[405:420] = 4
    hours = truth(SITE, single(wind_speed_ms=speed, power_mw=power_mw), PLAN)
    assert flagged(hours["power_mw_quality"]) == span(405, 420, "stuck")


def test_curtailment_is_inferred_from_power_alone_when_it_is_flat_for_long():
    _, power_mw = windy_farm()
    power_mw[405:420] = 6 + noise(15, 0.005)
    assert flagged(truth(SITE, single(power_mw=power_mw), PLAN)["power_mw_quality"]) == span(
        405, 420, "curtailed"
    )


def test_declared_limits_and_outages_are_metered_but_never_taught():
    plan = Plan(10, (), (Restriction(at(2), at(4), limit_mw=3), Restriction(at(6), at(7), available_mw=5)))
    hours = truth(SITE, single(power_mw=3 + noise(9, 0.1)), plan)
    assert flagged(hours["power_mw_quality"]) == span(2, 4, "curtailed") | {6: "outage"}
    assert untrained(hours) == [2, 3, 6]
    assert hours["power_mw"].notna().all()


def test_a_standing_limit_and_ordinary_unavailability_still_let_a_site_train():
    readings = single(power_mw=3 + noise(4, 0.1), limit_mw=[9.5, 10, 7, 9.5], available_mw=[9.4, 9.7, 9.6, 6])
    assert flagged(truth(SITE, readings, PLAN)["power_mw_quality"]) == {2: "curtailed", 3: "outage"}
    assert untrained(truth(SITE, readings, PLAN)) == [2]
    assert untrained(truth(site(standing_limit_share=0.7), readings, PLAN)) == []


def test_shares_follow_a_change_of_capacity():
    hours = truth(SITE, single(power_mw=[5, 5.5, 11, 21]), Plan(10, ((at(2), 20),)))
    np.testing.assert_allclose(hours["power_share"], [0.5, 0.55, 0.55, 1])


def test_with_a_turbine_silent_the_share_is_known_but_the_output_is_not_scored():
    frames = {Sensor(f"T{n}"): frame(power_mw=[1, 2 if n else np.nan]) for n in range(4)}
    hours = truth(SITE, of(frames), PLAN)
    assert hours["power_mw_quality"].tolist() == ["good", "partial"]
    np.testing.assert_allclose(hours[["power_share", "power_mw"]], [[0.4, 4], [0.8, np.nan]])


def test_another_height_never_passes_for_the_hubs_wind():
    frames = {Sensor("", 60): frame(wind_speed_ms=[6, 6.5]), Sensor("", 90): frame(wind_speed_ms=[7, np.nan])}
    np.testing.assert_array_equal(truth(SITE, of(frames), PLAN)["wind_speed_ms"], [7, np.nan])
