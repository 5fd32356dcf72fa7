import numpy as np
import pandas as pd
import pytest

from tests.quality.readings import SITE, at, frame, noise, of, power, wind
from windops.quality.checks.clocks import Signal, find_shift, site_shifts, site_signals
from windops.quality.sensor_series import split
from windops.records import Sensor


def signal(values, is_power=False):
    return Signal(
        "it", is_power, pd.Series(values, pd.date_range(at(0), periods=len(values), freq="h", unit="us"))
    )


def late_by(values, hours, where=True):
    return np.where(where, np.roll(values, hours), values)


@pytest.mark.parametrize("hours", [-12, -3, -1, 0, 1, 3])
def test_power_is_held_against_an_anemometer_to_the_hour(hours):
    speed = wind(24 * 20)
    shift = find_shift(SITE, signal(late_by(power(speed), hours), True), signal(speed))
    assert (shift.hours if shift else 0) == hours


def test_a_weather_model_whose_daily_cycle_is_hours_off_shows_no_shift_but_finds_a_real_one():
    weather, hours = wind(24 * 90), np.arange(24 * 90)
    measured = weather + 2.5 * np.sin(hours * np.pi / 12)
    modelled = weather + 2.5 * np.sin((hours - 4) * np.pi / 12) + noise(len(hours), 1)
    reference = signal(modelled)._replace(is_modelled=True)
    assert find_shift(SITE, signal(measured), reference) is None
    assert find_shift(SITE, signal(late_by(measured, -3)), reference).hours == -3


def test_daylight_saving_time_is_found_and_dated_among_several_years():
    speed = wind(24 * 365 * 3)
    day = np.arange(len(speed)) // 24 % 365
    shift = find_shift(SITE, signal(late_by(speed, 1, (day >= 88) & (day < 298))), signal(speed))
    assert (shift.hours, shift.start.month, shift.end.month) == (1, 3, 10)


def test_unrelated_constant_and_short_series_show_no_shift():
    speed = wind(24 * 30)
    for other in (wind(len(speed), seed=5), np.full(len(speed), 7.0), late_by(speed, 3)[:90]):
        assert find_shift(SITE, signal(speed), signal(other)) is None


def test_one_turbine_on_another_clock_is_named():
    made = power(wind(24 * 20), rated=2.5)
    readings = of({Sensor(name): frame(power_mw=late_by(made, 2 * (name == "d"))) for name in "abcd"})
    [shift] = site_shifts(SITE, [site_signals(SITE, readings, (), split(readings)[0])])
    assert "the power of turbine c runs about 2 h earlier than the power of turbine d" in shift.describe()
