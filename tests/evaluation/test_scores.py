import numpy as np
import pytest
import scoringrules
from scipy.stats import norm

from windops.evaluation import scores
from windops.evaluation.leaderboard import difference_interval
from windops.evaluation.totals import REFERENCES, summarise
from windops.records import LEVELS

ACTUAL = np.random.default_rng(0).normal(5, 1, 4000)
QUANTILES = np.tile(norm.ppf(LEVELS, 5, 1), (len(ACTUAL), 1))


def inside(quantiles, actual, upper=10.0):
    bound = np.full(len(actual), upper)
    return scores.inside_band(*scores.outcome_levels(quantiles, actual, bound, bound))


def test_pinball_matches_scoringrules():
    each = [scoringrules.quantile_score(ACTUAL, QUANTILES[:, i], LEVELS[i]) for i in range(1, 20)]
    np.testing.assert_allclose(scores.pinball(QUANTILES, ACTUAL), np.mean(each, axis=0))


def test_crps_matches_the_closed_form_of_scoringrules():
    np.testing.assert_allclose(
        scores.crps(QUANTILES, ACTUAL), scoringrules.crps_normal(ACTUAL, 5, 1), rtol=0.015
    )


def test_coverage_counts_the_hours_between_q10_and_q90():
    expected = (QUANTILES[:, 2] <= ACTUAL) & (QUANTILES[:, 18] >= ACTUAL)
    np.testing.assert_array_equal(inside(QUANTILES, ACTUAL), expected)


@pytest.mark.parametrize(("mass", "share"), [(0.05, 0), (0.4, 0.75), (0.95, 0.8 / 0.95)])
def test_an_hour_on_a_bound_is_shared_over_the_mass_that_was_forecast_there(mass, share):
    idle = np.where(mass + 1e-9 >= LEVELS, 0.0, 9.0)[None]
    assert inside(idle, np.array([0.0])) == pytest.approx(share, abs=0.002)
    assert inside(10 - idle[:, ::-1], np.array([10.0])) == pytest.approx(share, abs=0.002)


def summary(mean, actual, **others):
    columns = dict.fromkeys(
        ["median", "pinball", "crps", "level_low", "level_high", *REFERENCES], np.ones(len(mean))
    )
    given = {
        name: np.array(values, float) for name, values in dict(mean=mean, actual=actual, **others).items()
    }
    return summarise(columns | given | {"left_out": np.full(len(mean), "", object)})


def test_fac2_counts_ratios_of_exactly_a_half_and_two_and_skips_calms():
    assert summary([1, 4, 4.1, 3], [2, 2, 2, 0])["fac2"] == pytest.approx(2 / 3)


def test_correlation_matches_numpy_and_is_undefined_for_a_constant():
    mean = 20_000 + ACTUAL + np.random.default_rng(1).normal(size=len(ACTUAL))
    assert summary(mean, ACTUAL)["r"] == pytest.approx(np.corrcoef(mean, ACTUAL)[0, 1], abs=1e-4)
    assert summary([0.1] * 7, range(7))["r"] is None


def test_skill_uses_only_hours_that_the_reference_has():
    figures = summary([1, 1, 1], [1, 1, 1], pinball=[1, 2, 99], persistence=[2, 2, np.nan])
    assert figures["skill_persistence"] == 0.25


def test_the_interval_allows_for_errors_that_last_for_days():
    times = np.datetime64("2025-01-01T00") + np.arange(24 * 210)
    differences = np.repeat(np.random.default_rng(1).normal(size=30), 24 * 7)
    low, high = difference_interval(differences, times)
    assert high - low == pytest.approx(2 * 1.96 * differences.std() / np.sqrt(30), rel=0.3)
    assert np.isnan(difference_interval(differences[:100], times[:100])).all()
