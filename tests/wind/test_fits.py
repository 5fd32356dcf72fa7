from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from windops.wind.fitting import score
from windops.wind.logistic import (
    fit_logistic_3,
    fit_logistic_4,
    fit_logistic_5,
    logistic_3,
    logistic_4,
    logistic_5,
)
from windops.wind.perceptron import fit_perceptron
from windops.wind.polynomials import fit_robust_degree, fit_terms, lasso_path, tukey_weights
from windops.wind.sparse_polynomial import exhaustive_terms, genetic_terms


def printed_curve(speed_ms):
    """Maya's curve for the Prainha turbine, in % of its largest reading."""
    return 0.1049859009 * speed_ms**3 - 0.0003598923 * speed_ms**5


def noisy(shape=printed_curve, seed=0):
    random = np.random.default_rng(seed)
    speed_ms = random.uniform(2, 14, 2250).round(2)
    return speed_ms, shape(speed_ms) + random.normal(0, 3.4, 2250)


def s_shaped(speed_ms):
    return logistic_5(speed_ms, 0, 100, 10, -9, 0.4)


@pytest.mark.parametrize(
    ("rows", "sse", "size", "aic", "bic"),
    [(2250, 658_657.3, 2, 30_151.4, 30_168.6), (47_542, 8_062_567.5, 9, 756_068.2, 756_155.9)],
)
def test_criteria_are_the_published_ones(rows, sse, size, aic, bic):
    assert (score("aic", sse, rows, size), score("bic", sse, rows, size)) == approx((aic, bic), abs=0.05)


def test_a_perfect_fit_has_a_finite_score():
    assert np.isfinite(score("bic", 0.0, 100, 2))


def test_a_fit_to_the_printed_curve_has_its_values_and_its_peak():
    speed_ms = np.arange(2, 15.0)
    fit = fit_terms(speed_ms, printed_curve(speed_ms), (3, 5))
    assert fit.formula == "p = 0.1049859009 v^3 - 0.0003598923 v^5"
    assert fit.predict(np.array([5, 8, 10, 12])) == approx([11.9986, 41.9598, 68.9967, 91.8629], abs=1e-4)
    near_peak_ms = np.arange(13, 13.5, 1e-5)
    power = fit.predict(near_peak_ms)
    assert (power.max(), near_peak_ms[power.argmax()]) == approx((97.2424, 13.2298), abs=1e-4)


def test_error_never_rises_with_degree_and_every_term_is_degree_10():
    readings = noisy(s_shaped)
    errors = [fit_terms(*readings, range(degree + 1)).sse(*readings) for degree in range(11)]
    assert errors == sorted(errors, reverse=True)
    assert exhaustive_terms(*readings, "sse") == tuple(range(11))


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_exhaustive_search_is_never_worse_than_genetic_search_or_a_plain_polynomial(criterion):
    readings = noisy(s_shaped)

    def scored(terms):
        return score(criterion, fit_terms(*readings, terms).sse(*readings), 2250, len(terms))

    best, genetic = (
        scored(exhaustive_terms(*readings, criterion)),
        scored(genetic_terms(*readings, criterion)),
    )
    assert best <= genetic < best + 2
    assert best <= min(scored(range(degree + 1)) for degree in range(11))


@pytest.mark.parametrize("seed", range(3))
def test_bic_never_selects_more_terms_than_aic(seed):
    readings = noisy(s_shaped, seed)
    assert len(exhaustive_terms(*readings, "bic")) <= len(exhaustive_terms(*readings, "aic"))


def test_exhaustive_search_recovers_the_printed_curve_from_noise():
    found = [exhaustive_terms(*noisy(seed=seed)) for seed in range(20)]
    assert found.count((3, 5)) >= 18
    assert max(map(len, found)) <= 3


def test_tukey_weights():
    assert tukey_weights(np.array([0, 1, -2.3425, 4.685, 9])) == approx([1, 0.910956, 0.5625, 0, 0], abs=1e-6)


@pytest.mark.parametrize("scale_by_bin", [True, False])
def test_stops_drag_least_squares_down_but_not_the_robust_fit(scale_by_bin):
    speed_ms, power = noisy()
    power[::10] = 0
    assert fit_terms(speed_ms, power, range(6)).predict(12.0) < 85
    assert fit_robust_degree(speed_ms, power, 5, scale_by_bin).predict(12.0) == approx(91.86, abs=0.5)


def test_logistic_values():
    assert logistic_3(np.array([8, 10]), 100, 0.8, 8) == approx([50, 83.2018], abs=1e-4)
    assert logistic_5(np.array([0, 10]), 0, 100, 10, -5, 2) == approx([0, 25])


def test_four_parameters_hold_three_as_a_special_case():
    speed_ms, power = noisy(s_shaped)
    assert logistic_4(speed_ms, 100, 0, 97, 2) == approx(logistic_3(speed_ms, 100, 1 / 2, 2 * np.log(97)))
    four, three = (fit(speed_ms, power).sse(speed_ms, power) for fit in (fit_logistic_4, fit_logistic_3))
    assert four <= three


@pytest.mark.parametrize("unit", [1e-5, 1, 1e5])
@pytest.mark.parametrize("fitter", [fit_logistic_5, fit_perceptron])
def test_flexible_fits_find_the_true_curve_in_any_unit(fitter, unit):
    speed_ms, power = noisy(s_shaped)
    assert fitter(speed_ms, power * unit).predict(speed_ms) / unit == approx(s_shaped(speed_ms), abs=1.5)


def test_lasso_error_never_falls_as_the_penalty_grows_and_ends_at_the_mean():
    speed_ms, power = noisy(s_shaped)
    path = lasso_path(speed_ms, power)
    assert len(path) == 101
    assert all(a < b for a, b in pairwise(fit.sse(speed_ms, power) for _, fit, _ in path))
    assert path[-1][1].predict(speed_ms) == approx(power.mean())
    assert path[-2][2].any()


@pytest.mark.parametrize("seed", range(6))
def test_every_lasso_step_meets_the_conditions_of_an_optimum(seed):
    speed_ms, power = noisy(s_shaped, seed)
    columns = speed_ms[:, None] ** np.arange(1, 11)
    standardised = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    for penalty, fit, kept in lasso_path(speed_ms, power)[1:]:
        pull = standardised.T @ (power - fit.predict(speed_ms)) / len(power) / penalty
        assert pull[kept] == approx(np.sign(fit.parameters[1:]), abs=1e-4)
        assert np.abs(pull).max() < 1 + 1e-4
