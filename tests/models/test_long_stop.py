import numpy as np
import pytest

from tests.synthetic import at, history_of
from windops.models.history import LOOKBACK_H
from windops.models.input_warnings import input_warnings
from windops.models.long_stop import Stop, allow_for_stop, chance_still_stopped, ongoing_stop
from windops.records import HORIZON_H, LEVELS, Plan, Restriction

NOW = 1000


def seen(idle_h, stopped=1.0, speed_ms=9.0, plan=None, trial_run_h=None, share=0.0):
    """The stop and the warnings of a farm that has made `share` for the last `idle_h` hours."""
    during = np.arange(NOW) >= NOW - idle_h
    if trial_run_h:
        during[NOW - trial_run_h] = False
    history = history_of(
        power_share=np.where(during, share, 0.5),
        stopped=during * stopped,
        wind_speed_ms=np.full(NOW, speed_ms),
    )
    shares = history.recent("power_share", at(NOW), LOOKBACK_H)[0]
    stop = ongoing_stop(history, plan or Plan(10), at(NOW)[0], shares)
    return stop, input_warnings(history, at(NOW)[0], shares, stop)


def test_six_idle_hours_in_good_wind_make_a_stop():
    assert seen(5) == (None, {})
    assert seen(6)[0] == Stop(at(NOW - 6)[0], 6, 0)


def test_a_calm_is_no_stop():
    assert seen(60, stopped=0, speed_ms=2) == (None, {})


def test_with_no_wind_to_go_by_four_idle_days_make_a_stop():
    assert [seen(hours, stopped=0, speed_ms=np.nan)[0] is not None for hours in (95, 96)] == [False, True]


def test_a_trial_run_does_not_make_a_long_stop_a_new_one():
    assert seen(400, trial_run_h=10)[0].idle_h == 399


def test_a_declared_outage_says_when_the_stop_ends():
    assert seen(400, plan=Plan(10, restrictions=(Restriction(*at(NOW, NOW + 5), available_mw=0),)))[0] is None


def test_a_stop_that_began_before_the_hours_that_are_read_is_given_no_start():
    assert "stood still for 30 days or more, with no outage" in seen(900)[1]["farm-stopped"]


def test_half_a_farm_that_stands_for_a_day_is_a_warning():
    assert [list(seen(hours, stopped=0.5, share=0.25)[1]) for hours in (23, 24)] == [[], ["turbines-stopped"]]


def test_the_longer_a_stop_has_lasted_the_longer_it_is_expected_to_last():
    a_day_on = [chance_still_stopped(Stop(at(0)[0], hours, 0))[23] for hours in (6, 24, 552)]
    assert a_day_on == pytest.approx([6 / 29.5, 24 / 47.5, 552 / 575.5])


def test_quantiles_are_those_of_a_mixture_of_zero_and_the_running_farm():
    uniform = np.tile(LEVELS, (HORIZON_H, 1))
    stop = Stop(at(0)[0], 24, 0)
    chance = chance_still_stopped(stop)[23]
    assert allow_for_stop(uniform, stop)[23] == pytest.approx(np.maximum((LEVELS - chance) / (1 - chance), 0))
