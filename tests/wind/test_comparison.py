import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from windops.errors import NotEnoughHistory
from windops.settings.turbine import TurbineSettings
from windops.wind.comparison import compare_curves, fit_bins, fitters, held_out_blocks
from windops.wind.fitting import Fit
from windops.wind.tabulation import tabulate
from windops.wind.turbines import site_curve

SPEEDS_MS = np.linspace(0, 40, 4001)
MAKERS = TurbineSettings(turbine_curve="4:0,6:15,9:55,13:100,25:100")
UNKNOWN = TurbineSettings()
BINS = {"bins": fit_bins}


def readings(lowest_ms=0, highest_ms=20, count=1500):
    random = np.random.default_rng(1)
    speed_ms = random.uniform(lowest_ms, highest_ms, count)
    return speed_ms, 2000 * site_curve(MAKERS)(speed_ms) * random.normal(1, 0.03, count)


def assert_safe(curve, cut_in_ms, cut_out_ms):
    shares = curve(SPEEDS_MS)
    assert ((shares >= 0) & (shares <= 1)).all()
    assert not shares[(cut_in_ms - 0.001 > SPEEDS_MS) | (cut_out_ms < SPEEDS_MS)].any()
    assert (np.diff(shares[: shares.argmax() + 1]) >= 0).all()


def test_every_method_gives_a_safe_curve_close_to_the_true_one():
    found = compare_curves(*readings(5, 18), 2000, UNKNOWN, fitters())
    assert list(found.curves) == [*fitters(), "generic"]
    assert found.scores["rmse_pct"].is_monotonic_increasing
    assert found.scores["method"].iloc[-1] == "generic"
    for name in fitters():
        assert_safe(found.curves[name], 3, 25)
        assert found.curves[name](np.array([1, 8, 24])) == approx([0, 0.417, 1], abs=0.04), name


@settings(max_examples=60)
@given(st.lists(st.floats(-50, 50), min_size=1, max_size=6), st.floats(0, 9), st.floats(3, 15))
def test_any_polynomial_is_tabulated_safely(coefficients, lowest_ms, span_ms):
    wild = Fit(lambda speed_ms: np.polyval(coefficients, speed_ms / 5 - 2), np.array(coefficients), "")
    seen_ms = np.linspace(lowest_ms, lowest_ms + span_ms, 200)
    assert_safe(tabulate(wild, seen_ms, wild.predict(seen_ms), 20, (3.5, 25), site_curve(UNKNOWN)), 3.5, 25)


def test_a_curve_that_memorises_its_readings_loses():
    def memorise(speed_ms, power):
        order = np.argsort(speed_ms)
        return Fit(lambda asked_ms: np.interp(asked_ms, speed_ms[order], power[order]), power, "")

    scores = compare_curves(*readings(count=200), 2000, MAKERS, {"memory": memorise}).scores
    assert scores["method"].tolist() == ["supplied", "memory"]
    assert scores["sse"].iloc[1] == 0


def test_a_month_of_light_wind_still_gives_rated_power_in_a_gale():
    curve = compare_curves(*readings(0, 8), 2000, UNKNOWN, BINS).curves["bins"]
    assert curve(np.array([7, 18])) == approx([0.283, 1], abs=0.01)


def test_a_farm_that_never_reaches_its_rating_keeps_its_own_plateau():
    assert compare_curves(*readings(), 2500, UNKNOWN, BINS).winner(24.0) == approx(0.8, abs=0.02)


def test_a_stalling_rotor_may_lose_power_past_its_peak():
    speed_ms, power = readings()
    power *= np.interp(speed_ms, [14, 18], [1, 0.8])
    curve = compare_curves(speed_ms, power, 2000, UNKNOWN, BINS).winner
    assert curve(np.array([13.5, 19])) == approx([1, 0.8], abs=0.02)


def test_a_droop_that_the_readings_do_not_show_is_not_held_to_cut_out():
    drooping = Fit(
        lambda speed_ms: np.interp(speed_ms, [4, 13, 19, 20], [0, 2000, 2000, 1700]), np.ones(1), ""
    )
    curve = tabulate(drooping, *readings(), 2000, (3, 25), site_curve(UNKNOWN))
    assert curve(24.0) == max(curve.shares) > 0.98


def test_cut_in_and_cut_out_are_read_from_the_data_unless_set():
    speed_ms, power = readings(0, 24)
    power[speed_ms > 20.25] = 0
    found = compare_curves(speed_ms, power, 2000, UNKNOWN, {"logistic-5": fitters()["logistic-5"]})
    assert (found.cut_in_ms, found.cut_out_ms) == (4, 20.25)
    assert found.winner(np.array([20, 21])) == approx([1, 0], abs=0.02)
    told = compare_curves(speed_ms, power, 2000, TurbineSettings(cut_in_ms=5, cut_out_ms=18), BINS)
    assert_safe(told.curves["bins"], 5, 18)


def test_blocks_are_stretches_of_time_unless_the_rows_were_sorted():
    speed_ms, power = readings(count=10)
    blocks, chronological = held_out_blocks(speed_ms, power)
    assert (blocks.tolist(), chronological) == ([0, 0, 1, 1, 2, 2, 3, 3, 4, 4], True)
    blocks, chronological = held_out_blocks(np.sort(speed_ms)[::-1], power)
    assert (blocks.tolist(), chronological) == ([0, 1, 2, 3, 4] * 2, False)


def test_twenty_readings_are_enough_for_every_method():
    speed_ms = np.arange(1, 21.0)
    found = compare_curves(speed_ms, site_curve(MAKERS)(speed_ms), 1, UNKNOWN, fitters())
    assert found.winner(np.array([9.0])) == approx(0.55, abs=0.05)


@pytest.mark.parametrize(
    ("data", "cause"), [(readings(count=19), "needs 20"), (readings(7, 8), "too little")]
)
def test_too_few_or_too_similar_readings_are_refused(data, cause):
    with pytest.raises(NotEnoughHistory, match=cause):
        compare_curves(*data, 2000, UNKNOWN, BINS)
