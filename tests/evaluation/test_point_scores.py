import numpy as np
import pytest

from windops.evaluation.point_scores import point_scores, rmse_parts
from windops.evaluation.totals import summarise


def test_a_damped_forecast_has_errors_of_offset_and_amplitude_only():
    parts = rmse_parts(np.array([3.0, 4, 6]), np.array([2.0, 4, 8]))

    assert parts == pytest.approx((0.33333, 1.24722, 0), abs=1e-5)
    assert np.square(parts).sum() == pytest.approx(1.66667, abs=1e-5)


def test_a_mistimed_forecast_has_an_error_of_timing_only():
    assert rmse_parts(np.array([0.0, 1, 0, 1]), np.array([1.0, 0, 1, 0])) == pytest.approx((0, 0, 1))


def test_the_worked_example_has_the_published_scores():
    forecast, actual = np.array([3.0, 4, 6]), np.array([2.0, 4, 8])
    unused = ("pinball", "crps", "level_low", "level_high", "persistence", "climatology")
    hours = {"actual": actual, "mean": forecast, "median": forecast, "left_out": np.full(3, "")}

    figures = summarise(hours | dict.fromkeys(unused, np.ones(3))) | point_scores(forecast, actual)

    expected = {"mae": 1, "rmse": 1.29099, "r": 1, "fac2": 1, "nrmse": 0.21517, "explained": 0.73214}
    expected |= {"mape": 0.25, "mpe": -0.083333, "bias": -0.33333, "amplitude_error": -1.24722}
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_relative_errors_skip_calms_and_an_idle_farm_has_none():
    assert point_scores(np.array([1.0, 3]), np.array([0.0, 2]))["mape"] == 0.5
    assert point_scores(np.ones(1), np.zeros(1)) == {"amplitude_error": 0, "timing_error": 0}
