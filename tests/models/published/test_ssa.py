"""Singular spectrum analysis, and the forecaster on its components."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from tests import synthetic
from tests.synthetic import at
from windops.errors import BadInput
from windops.models.published.common.point_inputs import outcomes
from windops.models.published.ssa_mlp.forecaster import SsaMethod
from windops.models.published.ssa_mlp.ssa import components, lag_filters, spectrum

SERIES = synthetic.ar1(400)
VECTORS = spectrum(sliding_window_view(SERIES, 24))[1]


def test_all_components_sum_to_the_series():
    np.testing.assert_allclose(components(SERIES, VECTORS).sum(axis=1), SERIES)


def test_a_ramp_has_the_eigenvalues_and_first_component_worked_by_hand():
    ramp = np.arange(1.0, 6.0)

    values, vectors = spectrum(sliding_window_view(ramp, 2))

    np.testing.assert_allclose(values, [83.7612, 0.2388], atol=5e-5)
    np.testing.assert_allclose(
        components(ramp, vectors)[:, 0], [1.3142, 1.9578, 2.9367, 3.9157, 5.1340], atol=5e-5
    )


def test_a_constant_and_a_daily_sine_have_rank_three():
    values, _ = spectrum(sliding_window_view(8 + np.sin(2 * np.pi * np.arange(240) / 24), 24))

    assert (values > 1e-9 * values[0]).sum() == 3


def test_lag_filters_equal_decomposing_all_that_is_known_at_the_origin():
    filters = lag_filters(VECTORS[:, :7], lags=9)

    lagged = np.tensordot(SERIES[300 - len(filters) : 300], filters, 1)

    np.testing.assert_allclose(lagged, components(SERIES[:300], VECTORS[:, :7])[-9:])
    assert np.abs(lagged - components(SERIES, VECTORS[:, :7])[291:300]).max() > 0.1


@pytest.mark.parametrize("options", [{}, {"per_hour": True}, {"per_hour": True, "strategy": "recursive"}])
def test_a_daily_cycle_is_carried_on(options):
    speeds_ms = synthetic.ar1(1000, noise=0.1, coefficient=0) + 3 * np.sin(2 * np.pi * np.arange(1000) / 24)
    history, issues = synthetic.history_of(wind_speed_ms=speeds_ms), at(800, 805, 811)

    fitted = SsaMethod.fit(synthetic.training(history, "wind_speed_ms", 800, epochs=25, **options))

    errors = fitted.predict(history, issues) - outcomes(history.hourly["wind_speed_ms"], issues)
    assert np.sqrt(np.mean(errors**2)) < 0.6  # a constant has 2.1


def test_more_components_than_the_window_holds_are_refused():
    with pytest.raises(BadInput, match="more components than hours"):
        SsaMethod.fit(synthetic.training(synthetic.ar1_history(400), "wind_speed_ms", window=5))
