"""ANFIS."""

from dataclasses import replace

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.errors import BadInput
from windops.models.published.anfis.forecaster import AnfisMethod, Premises, loss_slopes, weighted_terms
from windops.models.published.common.series_method import ridge_by_lead

LAGGED = np.random.default_rng(0).normal(size=(300, 3))
TERMS = np.column_stack([LAGGED, np.ones(len(LAGGED))])
either_shape = pytest.mark.parametrize("shape", ["gaussian", "triangular"])


@either_shape
def test_eight_rules_share_all_the_strength_even_far_from_every_set(shape):
    strengths = Premises.evenly(-2, 2, lags=3, sets=2, shape=shape).strengths(np.r_[LAGGED, 1000 * LAGGED])

    assert strengths.shape == (600, 8)
    np.testing.assert_allclose(strengths.sum(axis=1), 1)


def test_the_output_is_the_mean_of_the_rules_weighted_by_their_firing():
    fires_two_and_six_tenths = Premises(np.array([[-0.8, 0.4]]), np.ones((1, 2)), "triangular")

    strengths = fires_two_and_six_tenths.strengths(np.zeros((1, 1)))

    assert weighted_terms(strengths, np.ones((1, 1))) @ [10, 20] == pytest.approx([17.5])


def test_one_unpenalised_pass_fits_a_linear_target_exactly():
    columns = weighted_terms(Premises.evenly(-2, 2, 3, 2, "gaussian").strengths(LAGGED), TERMS)
    targets = TERMS @ [[0.5], [-1], [2], [3]]

    np.testing.assert_allclose(columns @ ridge_by_lead(columns, targets, np.zeros(1)), targets, atol=1e-8)


@either_shape
def test_the_gradient_matches_finite_differences(shape):
    random = np.random.default_rng(1)
    premises = Premises.evenly(-2, 2, 3, 2, shape)
    consequents, targets = random.normal(size=(32, 2)), random.normal(size=(300, 2))
    nudge = 1e-7 * random.normal(size=(3, 2))

    def loss(**changes):
        columns = weighted_terms(replace(premises, **changes).strengths(LAGGED), TERMS)
        return 0.5 * np.sum((columns @ consequents - targets) ** 2)

    slopes = loss_slopes(premises.strengths(LAGGED), TERMS, consequents, targets)
    by_centre, by_width = premises.gradient(LAGGED, slopes)

    assert loss(centres=premises.centres + nudge) - loss() == pytest.approx(
        np.sum(by_centre * nudge), rel=1e-3
    )
    assert loss(widths=premises.widths * np.exp(nudge)) - loss() == pytest.approx(
        np.sum(by_width * nudge), rel=1e-3
    )


def test_moving_the_sets_improves_on_least_squares_alone():
    speeds_ms = [5.0]
    for noise in np.random.default_rng(0).normal(0, 0.05, 1500):  # a tent map, bent off centre
        speeds_ms.append(2 + min(3 * (speeds_ms[-1] - 2), 1.3 * (12 - speeds_ms[-1])) + noise)
    history, issues = synthetic.history_of(wind_speed_ms=speeds_ms), at(*range(1000, 1500))

    def error(epochs):
        training = synthetic.training(
            history, "wind_speed_ms", 1000, epochs=epochs, lags=1, strategy="recursive"
        )
        return np.std(AnfisMethod.fit(training).predict(history, issues)[:, 0] - speeds_ms[1000:1500])

    assert error(epochs=30) < 0.7 * error(epochs=1)


def test_a_grid_of_too_many_rules_is_refused():
    with pytest.raises(BadInput, match="number of rules"):
        AnfisMethod.fit(synthetic.training(synthetic.ar1_history(400), "wind_speed_ms", lags=4, sets=3))
