"""Causal wavelet bands, and the networks that read them."""

import numpy as np
import pytest
import pywt
import torch

from tests import synthetic
from tests.synthetic import at
from windops.errors import BadInput
from windops.models.published.common.point_inputs import outcomes
from windops.models.published.wavelet_networks.forecaster import (
    PUBLISHED_LAYERS,
    CnnMethod,
    LstmMethod,
    MlpMethod,
    WaveletMlp,
)
from windops.models.published.wavelet_networks.wavelets import (
    MOTHER_WAVELETS,
    WINDOW_H,
    band_filters,
    sequence_filters,
    two_sided_bands,
)

SERIES = synthetic.ar1(1200)
MAST = synthetic.ar1_history(3000)


def causal_bands(values, origin, wavelet):
    filters = band_filters(wavelet, 3)
    return values[origin + 1 - len(filters) : origin + 1] @ filters


def fit(method, history=MAST, **options):
    return method.fit(synthetic.training(history, "wind_speed_ms", 1500, **options))


def test_there_are_48_mother_wavelets_of_six_families_and_haar():
    assert len(set(MOTHER_WAVELETS)) == 48
    families = {pywt.Wavelet(name).short_family_name for name in MOTHER_WAVELETS}
    assert families == {"db", "sym", "coif", "bior", "rbio", "dmey", "haar"}


def test_haar_bands_have_the_values_worked_by_hand():
    bands = causal_bands(np.array([4, 6, 5, 7, 9, 8, 10, 12]), 7, "haar")

    np.testing.assert_allclose(bands, [1, 1.25, 2.125, 7.625])


@pytest.mark.parametrize("wavelet", ["haar", "dmey", "db8", "coif5", "bior3.9", "off"])
def test_bands_sum_to_the_series(wavelet):
    assert causal_bands(SERIES, 700, wavelet).sum() == pytest.approx(SERIES[700], abs=1e-12)


@pytest.mark.parametrize("wavelet", ["haar", "db8", "sym7", "rbio3.9"])
def test_a_constant_has_no_details(wavelet):
    np.testing.assert_allclose(causal_bands(np.full(600, 5.0), 599, wavelet), [0, 0, 0, 5], atol=1e-9)


@pytest.mark.parametrize("wavelet", ["dmey", "db4"])
def test_filters_give_the_last_value_of_a_decomposed_trailing_window(wavelet):
    expected = two_sided_bands(SERIES[701 - WINDOW_H : 701], wavelet, 3)[-1]

    np.testing.assert_allclose(causal_bands(SERIES, 700, wavelet), expected, atol=1e-10)


def test_each_step_of_a_sequence_is_as_it_was_known_then():
    filters = sequence_filters("dmey", 3, steps=24)

    sequence = np.tensordot(SERIES[701 - len(filters) : 701], filters, 1)

    np.testing.assert_allclose(sequence, [causal_bands(SERIES, hour, "dmey") for hour in range(677, 701)])


def test_decomposing_the_whole_series_sees_the_future():
    altered = np.r_[SERIES[:701], SERIES[701:] + 3]

    before, after = (two_sided_bands(values, "dmey", 3)[700] for values in (SERIES, altered))

    assert np.abs(after - before).max() > 0.5


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (MlpMethod, {"wavelet": "dmey", "level": 7, "steps": 36}),
        (MlpMethod, {"wavelet": "off", "hidden": "9-6"}),
        (MlpMethod, {"wavelet": "dmey", "strategy": "recursive", "covariates": True}),
        (LstmMethod, {"hidden": "6-3", "steps": 4, "strategy": "recursive"}),
        (CnnMethod, {"hidden": "6-3", "steps": 5}),
    ],
)
def test_each_form_learns_sees_no_future_and_can_be_stored(method, options):
    fitted, issues = fit(method, **options), at(*range(1500, 2800, 13))
    moment = issues[20:21]

    points = method.load(fitted.save()).predict(MAST, issues)

    errors = points - outcomes(MAST.hourly["wind_speed_ms"], issues)
    assert np.sqrt(np.mean(errors[:, 0] ** 2)) < 1.5  # a constant has 2.3
    assert points.min() >= 0
    np.testing.assert_allclose(fitted.predict(MAST.seen_live(moment[0]), moment)[0], points[20], atol=1e-9)


def test_covariates_are_learnt_from_only_when_asked_for():
    noise = np.random.default_rng(0).normal(size=2001)
    history = synthetic.history_of(wind_speed_ms=8 + noise[:-1], pressure_hpa=1000 + 5 * noise[1:])
    issues = at(*range(1500, 2000))

    told, untold = (
        fit(MlpMethod, history, covariates=on).predict(history, issues)[:, 0] for on in (True, False)
    )

    assert np.std(told - 8 - noise[1500:-1]) < 0.3
    assert np.std(untold - 8 - noise[1500:-1]) > 0.9


def test_the_search_keeps_one_of_the_published_layouts():
    assert fit(MlpMethod, hidden="search", epochs=2).options.hidden in PUBLISHED_LAYERS


def test_training_obeys_its_seed_and_leaves_the_global_generator_alone():
    state = torch.random.get_rng_state()

    first, second = (fit(MlpMethod, seed=seed, epochs=1).predict(MAST, at(2000)) for seed in (1, 2))

    assert not np.array_equal(first, second)
    assert torch.equal(torch.random.get_rng_state(), state)


@pytest.mark.parametrize(
    "option", [{"wavelet": "morl"}, {"hidden": "9x6"}, {"hidden": "0"}, {"level": 0}, {"strategy": "both"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(BadInput, match=f"Model option {next(iter(option))}"):
        WaveletMlp.fit(synthetic.training(MAST, "wind_speed_ms", **option))
