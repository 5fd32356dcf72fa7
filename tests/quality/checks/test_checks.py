import numpy as np
import pytest

from tests.quality.readings import PLAN, SITE, flagged, frame, noise, of, power, single, site, span, wind
from windops.errors import BadInput
from windops.quality.checks.checked_hours import check_hours
from windops.quality.checks.spikes import check_spikes, loess, tricube
from windops.quality.flags import LABELS
from windops.quality.sensor_series import split
from windops.records import Sensor
from windops.site import build_site

SPEED = "wind_speed_ms"


def reading_flags(readings, variable=SPEED, site=SITE, hindsight=True):
    return flagged(LABELS[check_hours(site, readings, PLAN, hindsight).series[variable][0].flags])


def hour_flags(frames, variable=SPEED):
    instruments = check_hours(SITE, of(frames), PLAN, hindsight=True).instruments[variable]
    found = {sensor: flagged(LABELS[hours.flags]) for sensor, hours in instruments.items()}
    return {sensor: flags for sensor, flags in found.items() if flags}


def frozen(values, start, count):
    values = values.copy()
    values[start : start + count] = values[start]
    return values


@pytest.mark.parametrize("scale", [1, 0.7, 2])
def test_eleven_equal_readings_are_stuck_and_ten_are_not_at_any_scale(scale):
    speed = scale * wind(288, spread=0.2)
    assert reading_flags(single(10, wind_speed_ms=frozen(speed, 140, 11))) == span(140, 151, "stuck")
    assert reading_flags(single(10, wind_speed_ms=frozen(speed, 140, 10))) == {}


def test_the_threshold_is_a_duration_that_the_site_sets():
    speed, patient = wind(288, spread=0.2), site(stuck_after="200min")
    assert len(reading_flags(single(10, wind_speed_ms=frozen(speed, 50, 21)), site=patient)) == 21
    assert reading_flags(single(10, wind_speed_ms=frozen(speed, 50, 20)), site=patient) == {}
    assert reading_flags(single(1, wind_speed_ms=frozen(speed, 50, 90))) == {}


def test_a_duration_beyond_what_live_screening_sees_is_refused():
    with pytest.raises(BadInput, match=r"stuck_after.*at most 24h"):
        build_site({"id": "a", "capacity_mw": 1, "lat": 0, "lon": 0, "stuck_after": "2d"})


def test_without_hindsight_a_run_is_stuck_only_once_it_is_long_enough():
    readings = single(10, wind_speed_ms=frozen(wind(288, spread=0.2), 140, 14))
    assert reading_flags(readings, hindsight=False) == span(150, 154, "stuck")


def test_a_calm_night_is_no_fault_but_a_cup_at_rest_for_days_is():
    speed = wind(200, mean=3, spread=0.2).round(1)
    speed[20:34], speed[100:160] = 0, 0
    assert reading_flags(single(wind_speed_ms=speed)) == span(100, 160, "stuck")
    assert reading_flags(single(wind_speed_ms=speed, power_mw=power(speed))) == {}


def test_steady_trade_winds_pass_even_in_whole_numbers():
    speed, direction = 9 + noise(2000, 0.08), 110 + noise(2000, 1.5)
    readings = single(10, wind_speed_ms=speed.round(2), wind_direction_deg=direction.round())
    assert reading_flags(readings) == reading_flags(readings, "wind_direction_deg") == {}
    assert reading_flags(single(wind_speed_ms=np.repeat([8, 9, 10, 9, 8], 12))) == {}


@pytest.mark.parametrize("hindsight", [True, False])
@pytest.mark.parametrize("rated_mw", [10, 9.6, 8.2])
def test_power_may_rest_at_zero_and_at_rated(rated_mw, hindsight):
    power_mw = power(wind(400), rated_mw).round(3)
    power_mw[50:120], power_mw[200:290] = 0, rated_mw
    assert reading_flags(single(power_mw=power_mw), "power_mw", hindsight=hindsight) == {}


def test_power_frozen_part_way_up_is_stuck():
    power_mw = 5 + noise(100, 0.3)
    assert reading_flags(single(power_mw=frozen(power_mw, 40, 8)), "power_mw") == span(40, 48, "stuck")


@pytest.mark.parametrize(
    ("variable", "usual", "wrong"),
    [
        (SPEED, 8, -1),
        (SPEED, 8, 297),
        ("temperature_c", 20, -273.2),
        ("pressure_hpa", 950, 0),
        ("humidity_pct", 60, 140),
        ("wind_direction_deg", 90, 999),
        ("power_mw", 5, 40),
        ("power_mw", 5, np.inf),
    ],
)
def test_impossible_values_are_out_of_range(variable, usual, wrong):
    values = usual + noise(30, 0.3)
    values[12] = wrong
    assert reading_flags(single(**{variable: values}), variable) == {12: "out_of_range"}


def test_loess_keeps_a_line_and_matches_the_worked_example():
    x = np.arange(144.0)
    np.testing.assert_allclose(loess(x, 3 + 0.5 * x, 15), 3 + 0.5 * x, atol=1e-7)
    assert tricube(np.array(0.5)) == pytest.approx(0.669922, abs=1e-6)
    assert loess(x, np.where(x == 72, 18.0, 8.0), 15)[72] == pytest.approx(9.2344, abs=1e-4)


def test_of_144_readings_of_8_only_the_one_of_18_is_a_spike():
    (track,) = split(single(10, wind_speed_ms=np.where(np.arange(144) == 72, 18, 8)))[1]["wind_speed_ms"]
    check_spikes([(track, 0.1)], deviations=3.5)
    assert np.flatnonzero(track.flags).tolist() == [72]


def test_only_the_spike_is_flagged_and_a_second_one_does_not_hide_it():
    speed = 8 + noise(144, 0.2)
    speed[[72, 78]] = 18
    assert reading_flags(single(10, wind_speed_ms=speed)) == {72: "spike", 78: "spike"}


def test_a_gust_that_the_turbines_felt_is_no_spike_and_nor_is_a_trip():
    speed = 5 + noise(100, 0.2)
    speed[50] = 14
    readings = single(wind_speed_ms=speed, power_mw=power(speed))
    assert reading_flags(readings) == reading_flags(readings, "power_mw") == {}
    tripped, spiked = 9 + noise(100, 0.1), 1 + noise(100, 0.1)
    tripped[50], spiked[50] = 0, 9.5
    assert reading_flags(single(power_mw=tripped), "power_mw") == {}
    assert reading_flags(single(power_mw=spiked), "power_mw") == {50: "spike"}


def test_a_leap_that_lasts_is_a_ramp_and_one_that_returns_is_a_jump():
    ramp, leap = 3 + noise(100, 0.2), 3 + noise(100, 0.2)
    ramp[50:] += 17
    leap[50:52] += 25
    readings = single(10, wind_speed_ms=ramp, power_mw=power(ramp))
    assert reading_flags(readings) == reading_flags(readings, "power_mw") == {}
    assert reading_flags(single(10, wind_speed_ms=leap)) == span(50, 52, "jump")


def test_of_two_cups_that_disagree_the_slower_is_blamed_but_mast_shadow_passes():
    north = 10 + noise(100, 0.5)
    south = north.copy()
    south[20:25] *= 0.4
    south[60:70] *= 0.78
    frames = {
        Sensor("", 80, "N"): frame(wind_speed_ms=north),
        Sensor("", 80, "S"): frame(wind_speed_ms=south),
    }
    assert hour_flags(frames) == {Sensor("", 80, "S"): span(20, 25, "disagrees")}


def test_a_height_that_the_others_contradict_is_blamed_but_night_shear_passes():
    speed = 9 + noise(100, 0.5)
    top, ground = speed.copy(), 0.7 * speed
    top[30:33] += 9
    ground[60:70] *= 0.2
    speeds = {100: top, 80: 0.97 * speed, 60: 0.93 * speed, 10: ground}
    frames = {Sensor("", height_m): frame(wind_speed_ms=values) for height_m, values in speeds.items()}
    assert hour_flags(frames) == {Sensor("", 100): span(30, 33, "disagrees")}


def test_one_turbines_cup_and_one_vane_are_outvoted():
    speeds, directions = 10 + noise((3, 60), 0.3), noise((3, 60), 4) % 360
    speeds[1, 10:14] = 2 + noise(4, 0.1)
    directions[2, 30:33] = 120, 125, 118
    nacelles = {Sensor(f"T{n}"): frame(wind_speed_ms=speeds[n]) for n in range(3)}
    vanes = {Sensor("", 40 + 20 * n): frame(wind_direction_deg=directions[n]) for n in range(3)}
    assert hour_flags(nacelles | vanes) == {Sensor("T1"): span(10, 14, "disagrees")}
    assert hour_flags(nacelles | vanes, "wind_direction_deg") == {Sensor("", 80): span(30, 33, "disagrees")}


@pytest.mark.parametrize(
    ("temperature_c", "humidity_pct", "iced"), [(-2, 99, True), (12, 99, False), (-2, 40, False)]
)
def test_a_cup_that_stalls_in_cold_damp_air_is_iced_with_its_mast(temperature_c, humidity_pct, iced):
    north = 6 + noise(60, 0.3)
    south = north.copy()
    south[30:33] = 0.1
    frames = {
        Sensor("", 80, "N"): frame(wind_speed_ms=north),
        Sensor("", 80, "S"): frame(wind_speed_ms=south),
        Sensor("", 2): frame(
            temperature_c=temperature_c + noise(60, 0.2), humidity_pct=humidity_pct + noise(60, 0.2)
        ),
    }
    whole_mast = {Sensor("", 80, side): span(28, 35, "icing") for side in "NS"}
    assert hour_flags(frames) == (whole_mast if iced else {Sensor("", 80, "S"): span(30, 33, "disagrees")})


def test_no_wind_beside_much_power_is_the_cups_fault():
    speed = 10 + noise(60, 0.3)
    power_mw = power(speed)
    speed[20:24] = 0
    assert hour_flags({Sensor(): frame(wind_speed_ms=speed, power_mw=power_mw)}) == {
        Sensor(): span(20, 24, "off_curve")
    }
