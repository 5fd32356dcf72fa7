import numpy as np
import pytest

from windops.evaluation.scores import rmse_parts


def test_a_damped_forecast_has_errors_of_offset_and_amplitude_only():
    parts = rmse_parts(np.array([3.0, 4, 6]), np.array([2.0, 4, 8]))

    assert parts == pytest.approx((0.33333, 1.24722, 0), abs=1e-5)
    assert np.square(parts).sum() == pytest.approx(1.66667, abs=1e-5)


def test_a_mistimed_forecast_has_an_error_of_timing_only():
    assert rmse_parts(np.array([0.0, 1, 0, 1]), np.array([1.0, 0, 1, 0])) == pytest.approx((0, 0, 1))
