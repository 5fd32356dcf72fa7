"""Calibration learns a model's faults from its verified forecasts, and leaves a sound model alone."""

import numpy as np
import pandas as pd
import pytest

from tests.synthetic import START
from windops.models.calibration import SCORES, Calibration
from windops.models.calibration_memory import Memory
from windops.records import HORIZON_H, LEVELS
from windops.times import HOUR

Q10, Q50, Q90 = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])
LEADS_H = np.array([1, 3, 8, 24, 72, 168])


def forecast(centre, sd):
    return np.tile(np.clip(centre + sd * SCORES, 0, 1), (HORIZON_H, 1))


def outcomes(centre, sd, hours=2500):
    return np.clip(np.random.default_rng(0).normal(centre, sd, hours), 0, 1)


def trained(raw, truths, leads_h=LEADS_H):
    calibration = Calibration("power_share")
    for truth in truths:
        calibration.learn(leads_h, raw[leads_h - 1], truth)
    return calibration


def test_a_new_calibration_changes_nothing():
    raw = forecast(0.5, 0.1)

    np.testing.assert_array_equal(Calibration("power_share").apply(raw), raw)


def test_a_sound_forecast_is_left_nearly_alone():
    raw = forecast(0.5, 0.1)

    np.testing.assert_allclose(trained(raw, outcomes(0.5, 0.1)).apply(raw), raw, atol=0.01)


def test_a_bias_is_taken_out():
    raw = forecast(0.4, 0.1)

    assert trained(raw, outcomes(0.48, 0.1)).apply(raw)[0, Q50] == pytest.approx(0.48, abs=0.012)


@pytest.mark.parametrize("sd", [0.06, 0.15])
def test_bands_grow_or_shrink_until_they_hold_four_hours_in_five(sd):
    raw, truths = forecast(0.5, sd), outcomes(0.5, 0.1)

    low, high = trained(raw, truths).apply(raw)[0, [Q10, Q90]]

    assert np.mean((truths > low) & (truths < high)) == pytest.approx(0.8, abs=0.04)


def test_a_fault_of_the_first_hours_leaves_the_last_days_alone():
    raw = forecast(0.5, 0.1)
    raw[:3] -= 0.08

    corrected = trained(raw, outcomes(0.5, 0.1)).apply(raw)

    np.testing.assert_allclose(corrected[[0, 167], Q50], 0.5, atol=0.012)


@pytest.mark.parametrize(("centre", "bound"), [(0.03, 0.0), (0.97, 1.0)])
def test_a_true_point_mass_is_not_taken_for_a_fault(centre, bound):
    raw = forecast(centre, 0.2)

    corrected = trained(raw, outcomes(centre, 0.2)).apply(raw)

    assert (corrected == bound).sum(axis=1).min() >= (raw[0] == bound).sum() - 1
    np.testing.assert_allclose(corrected, raw, atol=0.02)


def test_a_stored_calibration_corrects_the_same():
    raw = forecast(0.4, 0.1)
    calibration = trained(raw, outcomes(0.5, 0.1, 300))

    restored = Calibration.from_bytes("power_share", calibration.to_bytes())

    np.testing.assert_array_equal(restored.apply(raw), calibration.apply(raw))


def test_each_issue_learns_from_the_hours_that_have_come_true_since_the_last():
    raw, truths = forecast(0.4, 0.1), outcomes(0.5, 0.1, 720)
    memory = Memory.fresh("power_share", "blend", START)
    issues = pd.date_range(START + 6 * HOUR, periods=120, freq="6h")

    medians = [
        memory.calibrate(issue, truths[max(6 * n - 168, 0) : 6 * n], raw)[0, Q50]
        for n, issue in enumerate(issues, 1)
    ]

    assert medians[0] == pytest.approx(0.4)
    assert medians[0] < medians[40] < medians[-1]
    assert medians[-1] > 0.45
