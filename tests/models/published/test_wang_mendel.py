"""Wang-Mendel rules."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from tests import synthetic
from tests.synthetic import at
from windops.models.published.wang_mendel.forecaster import WangMendelMethod, draw_rules, infer, memberships

CENTRES = np.arange(7.0)


def rules_of(examples):
    return draw_rules(np.array(examples), CENTRES, np.zeros(len(examples), int))


def test_neighbouring_sets_cross_at_one_half():
    sets, grades = memberships(np.array([2.0, 2.4999, 2.5001]), CENTRES)

    assert list(sets) == [2, 2, 3]
    np.testing.assert_allclose(grades, [1, 0.5, 0.5], atol=1e-3)


def test_a_rule_has_the_product_of_its_memberships_as_degree():
    off_centre = np.sqrt(-2 * np.log([0.6, 0.7, 0.9, 0.6, 0.8])) / 2.355

    rules, degrees = rules_of([CENTRES[:5] + off_centre])

    assert rules.tolist() == [[0, 0, 1, 2, 3, 4]]
    assert degrees == pytest.approx([0.18144])


def test_of_conflicting_rules_the_highest_degree_stays():
    rules, _ = rules_of([[1.3, 5.0], [1.0, 2.1], [0.8, 4.2], [3.0, 3.0]])

    assert rules[:, 1:].tolist() == [[1, 2], [3, 3]]


def test_antecedents_are_unique_and_forecasts_stay_among_the_centres():
    rules, _ = rules_of(sliding_window_view(synthetic.ar1(2000, mean=3, noise=0.5), 4))

    forecasts = infer(np.random.default_rng(0).uniform(-5, 12, (2000, 3)), rules[:, 1:], CENTRES)

    assert len(np.unique(rules[:, :-1], axis=0)) == len(rules) > 30
    assert 0 <= forecasts.min() < forecasts.max() <= 6


def test_the_forecast_is_the_centre_of_gravity():
    assert infer(np.array([[1.5]]), np.array([[1, 2], [2, 5]]), CENTRES) == pytest.approx([3.5])


def test_where_no_rule_fires_the_last_value_stands():
    assert infer(np.array([[5.0, 5.3]]), np.array([[0, 0, 1]]), CENTRES) == pytest.approx([5.3])


def test_the_search_takes_a_rule_base_for_each_hour_where_the_clock_decides():
    evening_wind = np.where(np.arange(1200) % 24 >= 18, 12.0, 4.0) + synthetic.ar1(1200, 0, 0, 0.2)
    history = synthetic.history_of(wind_speed_ms=evening_wind)

    fitted = WangMendelMethod.fit(synthetic.training(history, "wind_speed_ms", 1000, sets=11))

    assert (fitted.options.per_hour, fitted.options.sets) == (True, 11)
    np.testing.assert_allclose(fitted.predict(history, at(1005))[0], evening_wind[1005:1173], atol=1.5)
