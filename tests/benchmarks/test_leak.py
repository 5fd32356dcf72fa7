"""On an autoregression the best honest errors are known, so a leak shows as beating them."""

import numpy as np
import pytest

from benchmarks.leak import LEADS_H, autoregression, scores

BEST_HONEST = np.sqrt((1 - 0.81**LEADS_H) / 0.19)


@pytest.fixture(scope="module")
def rmse():
    return sum(scores(autoregression(seed)) for seed in range(3)) / 3


def test_whole_series_wavelets_beat_the_noise_and_then_lose_to_persistence_live(rmse):
    assert rmse.loc[("dmey", "whole series, as published"), "1 h"] == pytest.approx(0.73, abs=0.03)
    assert rmse.loc[("dmey", "the same model, run live"), "1 h"] > rmse.loc[("none", "persistence"), "1 h"]


def test_whole_series_ssa_beats_the_noise_and_not_when_run_live(rmse):
    assert rmse.loc[("SSA", "whole series, as published"), "6 h"] < 0.4 * BEST_HONEST[2]
    assert rmse.loc[("SSA", "the same model, run live"), "6 h"] > BEST_HONEST[2]


@pytest.mark.parametrize("decomposition", ["dmey", "SSA"])
def test_the_causal_form_reaches_the_best_honest_error_and_no_more(rmse, decomposition):
    np.testing.assert_allclose(rmse.loc[(decomposition, "causal")], BEST_HONEST, rtol=0.04)
