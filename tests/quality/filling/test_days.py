import numpy as np

from tests.quality.readings import noise, wind
from windops.quality.filling.days import (
    analogue,
    daily_profiles,
    fuzzy_c_means,
    memberships,
    nearest_profile,
    profiled,
)

HOUR = np.arange(24)
SHAPES = 1 + 0.4 * np.array([np.sin(2 * np.pi * HOUR / 24), np.cos(2 * np.pi * HOUR / 12)])


def test_memberships_sum_to_one_and_match_the_worked_example():
    np.testing.assert_allclose(memberships(np.array([[1.0, 2], [0, 3]]), 2), [[0.8, 0.2], [1, 0]], atol=1e-12)
    np.testing.assert_allclose(memberships(np.abs(noise((20, 4), 1)), 1.25).sum(axis=1), 1)


def test_the_objective_never_rises():
    _, objectives = fuzzy_c_means(wind(24 * 60).reshape(-1, 24), 5)
    assert len(objectives) > 3
    assert (np.diff(objectives) <= 0).all()


def test_two_kinds_of_day_give_their_two_profiles():
    days = np.tile(SHAPES, (7, 1)) * np.arange(5, 19)[:, None]
    profiles = daily_profiles(days)
    np.testing.assert_allclose(profiles[np.argsort(profiles[:, 0])], SHAPES, atol=1e-3)


def test_a_day_that_is_a_multiple_of_a_profile_is_restored_exactly():
    day = 7 * SHAPES[1]
    holed = np.where((HOUR >= 3) & (HOUR < 11), np.nan, day)
    np.testing.assert_allclose(nearest_profile(holed, SHAPES), day)
    np.testing.assert_allclose(profiled(np.r_[np.ones(5), holed], 8, 16, 5, SHAPES), day[2:12])


def test_an_empty_day_whose_neighbours_equal_another_days_receives_that_day():
    days = wind(24 * 12).reshape(-1, 24)
    days[[8, 10]], days[9] = days[[2, 4]], np.nan
    np.testing.assert_allclose(analogue(days.ravel(), 9 * 24, 10 * 24)[1:-1], days[3], atol=1e-8)
