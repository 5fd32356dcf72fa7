"""The tables of Maya (2018), on the two of its data sets that are public."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from windops.wind.comparison import fitters
from windops.wind.fitting import score
from windops.wind.polynomials import fit_polynomial, fit_robust_degree, fit_terms
from windops.wind.sparse_polynomial import exhaustive_terms, fit_sparse_exhaustive


@pytest.fixture(scope="module")
def turbines(shared):
    folder = shared / "data" / "power-curves"
    return {
        "prainha": np.loadtxt(folder / "aerogerador.dat").T,
        "wt1": pd.read_csv(folder / "WT1.csv.gz").iloc[:, [1, 6]].to_numpy().T,
    }


@pytest.mark.parametrize(
    ("degree", "prainha", "wt1"),
    [
        (0, 25_020_356.8, 54_797_884.6),
        (1, 1_772_430.3, 10_471_227.1),
        (2, 1_415_554.6, None),
        (3, 775_057.5, 8_396_532.7),
        (4, 657_428.8, None),
        (8, None, 8_062_948.0),
        (10, 652_019.5, 8_061_526.3),
    ],
)
def test_polynomial_errors(turbines, degree, prainha, wt1):
    for readings, sse in zip(turbines.values(), (prainha, wt1), strict=True):
        if sse:
            assert fit_terms(*readings, range(degree + 1)).sse(*readings) == approx(sse, abs=0.1)


@pytest.mark.parametrize(
    ("name", "criterion", "size", "value"),
    [
        ("prainha", "bic", 5, 30_187.5),
        ("prainha", "aic", 9, 30_144.6),
        ("wt1", "bic", 9, 756_158.1),
        ("wt1", "aic", 11, 756_066.0),
    ],
)
def test_best_degree(turbines, name, criterion, size, value):
    speed_ms, power = turbines[name]
    fit = fit_polynomial(speed_ms, power, criterion)
    assert len(fit.parameters) == size
    assert score(criterion, fit.sse(speed_ms, power), len(power), size) == approx(value, abs=0.1)


@pytest.mark.parametrize(
    ("name", "criterion", "exponents", "sse"),
    [
        ("prainha", "bic", (3, 5), 658_657.3),
        ("prainha", "aic", (1, 5, 7, 8, 9, 10), 652_744.2),
        ("wt1", "bic", (0, 1, 2, 3, 4, 6, 7, 8, 9), 8_062_567.5),
        ("wt1", "aic", tuple(range(1, 11)), 8_061_835.3),
    ],
)
def test_sparse_polynomials(turbines, name, criterion, exponents, sse):
    assert exhaustive_terms(*turbines[name], criterion) == exponents
    assert fit_terms(*turbines[name], exponents).sse(*turbines[name]) == approx(sse, abs=0.1)


def test_the_printed_curve_is_in_percent_of_522_kw(turbines):
    coefficients = fit_sparse_exhaustive(*turbines["prainha"]).parameters
    assert coefficients == approx([0.5480264, -0.00187864], rel=2e-6)
    assert coefficients / 5.22 == approx([0.1049859009, -0.0003598923], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "method", "parameters", "sse"),
    [
        ("prainha", "logistic-3", [566.469, 0.51921, 8.8992], 688_504.8),
        ("prainha", "logistic-4", [567.82, -0.473, 97.02, 1.943], 688_338.4),
        ("prainha", "logistic-5", [-9.44, 518.79, 11.585, -13.25, 0.1704], 660_896.7),
        ("wt1", "logistic-3", [105.153, 0.60743, 8.5265], 8_119_980.6),
        ("wt1", "logistic-4", [105.94, -2.582, 138.76, 1.719], 8_113_822.0),
        ("wt1", "logistic-5", [-5.07, 102.54, 11.088, -11.38, 0.2105], 8_079_488.4),
    ],
)
def test_logistic_curves(turbines, name, method, parameters, sse):
    fit = fitters()[method](*turbines[name])
    assert fit.parameters == approx(parameters, rel=5e-4)
    assert fit.sse(*turbines[name]) == approx(sse, abs=0.1)


@pytest.mark.parametrize(
    ("name", "refitted", "published"), [("prainha", 661_123, 661_150.1), ("wt1", 8_304_452, 8_304_130.9)]
)
def test_robust_degree_4(turbines, name, refitted, published):
    sse = fit_robust_degree(*turbines[name], 4, scale_by_bin=False).sse(*turbines[name])
    assert sse == approx(refitted, abs=1)
    assert sse == approx(published, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "rmse"),
    [("sparse-exhaustive", 11.58), ("logistic-5", 11.60), ("bins", 11.59), ("logistic-3", 11.61)],
)
def test_the_methods_tie_on_the_last_30_percent(turbines, method, rmse):
    early, late = np.split(turbines["wt1"], [int(0.7 * 47_542)], axis=1)
    assert np.sqrt(fitters()[method](*early).sse(*late) / late.shape[1]) == approx(rmse, abs=0.01)


def test_the_raw_polynomials_run_away_outside_their_data(turbines):
    assert fit_sparse_exhaustive(*turbines["wt1"]).predict(np.array([0, 25])) == approx([428, 3947], abs=1)
    before, after = fit_sparse_exhaustive(*turbines["prainha"]).predict(np.array([17.07, 17.09]))
    assert before > 0 > after
