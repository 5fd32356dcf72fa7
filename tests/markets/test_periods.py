import numpy as np
import pytest

from windops.markets.periods import split_hours, split_quantiles


def test_a_quantile_gives_up_its_slope_rather_than_cross_the_median():
    quantiles_mw = np.array([[0, 0, 9], [3.9, 4, 9], [4, 8, 9]])
    assert split_quantiles(quantiles_mw, np.full(3, 9), 2)[2:4].round(6).tolist() == [[3, 3, 9], [4.8, 5, 9]]


@pytest.mark.parametrize("per_hour", [1, 2, 4])
def test_split_quantiles_keep_their_order_their_energy_and_the_ceiling(per_hour):
    random = np.random.default_rng(0)
    ceilings_mw = random.choice([3.0, 10.0], 500)
    quantiles_mw = np.sort(random.normal(random.uniform(0, 10, (500, 1)), 2, (500, 21)))
    quantiles_mw = quantiles_mw.clip(0, ceilings_mw[:, None])
    split_mw = split_quantiles(quantiles_mw, ceilings_mw, per_hour).reshape(500, per_hour, 21)

    np.testing.assert_allclose(split_mw.mean(axis=1), quantiles_mw, atol=1e-9)
    assert np.diff(split_mw).min() > -1e-9
    assert split_mw.min() > -1e-9 and (split_mw <= ceilings_mw[:, None, None] + 1e-9).all()
    free_mw = split_quantiles(quantiles_mw, np.full(500, 10), per_hour)
    np.testing.assert_allclose(free_mw[:, 10], split_hours(quantiles_mw[:, 10], per_hour))
