import numpy as np
import pytest
from scipy import stats

from windops.models.published.kernel_density import outputs
from windops.models.published.kernel_density import weights as kernels
from windops.models.published.kernel_density.cases import CaseTable, DensityOptions, tuned
from windops.records import LEVELS

SPEEDS, POWERS = np.array([4.0, 6, 8]), np.array([0.1, 0.3, 0.7])


def weigh(cases, query, bandwidth, period=0, case_weights=None):
    logs = kernels.log_kernels(cases[:, None], *map(np.array, ([[query]], [bandwidth], [period])))
    return kernels.normalised(logs, np.ones(len(cases)) if case_weights is None else case_weights)


def mean_and_variance(*arguments, **more):
    return np.ravel(outputs.moments(weigh(*arguments, **more), POWERS))


def test_weights_and_moments_have_the_worked_values():
    weights = weigh(SPEEDS, 6, 2)

    assert weights[0] == pytest.approx([0.274069, 0.451863, 0.274069], abs=1e-6)
    assert mean_and_variance(SPEEDS, 6, 2) == pytest.approx([0.354814, 0.051809], abs=1e-6)
    assert kernels.effective_size(weights) == pytest.approx([2.8216], abs=1e-4)


def test_the_beta_has_the_worked_parameters_and_quantiles():
    shape = outputs.beta_parameters(*outputs.moments(weigh(SPEEDS, 6, 2), POWERS))

    assert np.ravel(shape) == pytest.approx([1.212945, 2.205595], abs=2e-6)
    quantiles = outputs.beta_quantiles(*shape, np.array([0.1, 0.5, 0.9]))
    assert quantiles[0] == pytest.approx([0.073824, 0.323971, 0.686794], abs=1e-6)
    assert outputs.beta_parameters(0.4, 0.04) == pytest.approx((2, 3))


def test_a_huge_bandwidth_gives_the_whole_table_and_a_tiny_one_the_nearest_case():
    assert mean_and_variance(SPEEDS, 6, 1e9) == pytest.approx([POWERS.mean(), POWERS.var()])
    assert mean_and_variance(SPEEDS, 7.2, 1e-6) == pytest.approx([0.7, 0])


@pytest.mark.parametrize("query", [-50, 5, 500])
def test_the_mean_stays_among_the_cases_and_ignores_units(query):
    moments = mean_and_variance(SPEEDS, query, 2)

    assert 0.1 - 1e-9 <= moments[0] <= 0.7 + 1e-9
    assert mean_and_variance(SPEEDS * 3.6, query * 3.6, 2 * 3.6) == pytest.approx(moments)


def test_the_density_adds_its_bandwidth_to_the_variance():
    edges = np.linspace(-1, 2, 6001)
    middles = (edges[1:] + edges[:-1]) / 2

    (masses,) = outputs.density_masses(weigh(SPEEDS, 6, 2), POWERS, 0.1, edges)

    assert masses @ middles == pytest.approx(0.354814, abs=1e-6)
    assert masses @ (middles - 0.354814) ** 2 == pytest.approx(0.051809 + 0.1**2, abs=1e-6)


def test_only_unequal_calibration_moves_the_mean():
    shape = outputs.rescaled(2, 3, (1.9, 1.7), 0.1)

    assert outputs.rescaled(2, 3, (1, 1)) == (2, 3)
    assert shape == pytest.approx((3.9, 5.2))
    assert stats.beta.stats(*shape) == pytest.approx((0.428571, 0.024247), abs=1e-6)


def test_the_multiplier_narrows_a_beta_that_is_too_wide():
    outcomes = np.random.default_rng(0).beta(4, 6, 3000)

    assert outputs.most_reliable_multiplier(np.full(3000, 2), np.full(3000, 3), outcomes) == pytest.approx(2)


def test_midnight_is_as_near_to_23_as_to_1():
    ((midnight, one, *_, eleven),) = weigh(np.arange(24.0), 0, 2, period=24)

    assert one == pytest.approx(eleven)
    assert one < midnight


@pytest.mark.parametrize("turn_deg", [17.5, 180, 340])
def test_rotating_every_direction_changes_nothing(turn_deg):
    directions = np.array([350.0, 20, 200])

    turned = mean_and_variance((directions + turn_deg) % 360, (5 + turn_deg) % 360, 60, period=360)

    assert turned == pytest.approx(mean_and_variance(directions, 5, 60, period=360))


def test_the_parabola_has_the_worked_vertex_unless_it_has_no_minimum():
    points = np.array([0.025, 0.075, 0.125])

    assert kernels.parabola_vertex(points, np.array([0.32, 0.30, 0.34])) == pytest.approx(1.6 / (2 * 12))
    assert kernels.parabola_vertex(points, np.array([0.30, 0.34, 0.32])) is None
    assert kernels.parabola_vertex(points, np.full(3, 0.3)) is None


def test_the_search_tries_the_published_candidates_for_the_hour_and_then_the_vertex():
    table, tried = CaseTable.of(np.arange(24.0)[:, None], np.arange(24), 1, np.array([24])), []

    best = kernels.search_bandwidths(lambda h: tried.append(h[0]) or (h[0] - 2) ** 2, table.bandwidths, 1)

    assert tried == pytest.approx([1.725, 0.575, 2.875, 2])
    assert best == pytest.approx([2])


@pytest.mark.parametrize("seed", range(5))
def test_the_search_never_ends_worse_than_it_began(seed):
    def rugged(bandwidths):
        return np.sin(40 * bandwidths + seed).sum()

    assert rugged(kernels.search_bandwidths(rugged, np.ones(3), 2)) <= rugged(np.ones(3))


def test_the_search_is_not_fooled_by_neighbouring_hours():
    # Input and outcome are both steady for a day at a time, but have nothing to do with each other.
    inputs, series = np.random.default_rng(0).random((2, 60)).repeat(24, axis=1)
    table = CaseTable.of(inputs[:, None], np.arange(len(series)), 1, np.zeros(1))

    assert tuned(table, series, 1, DensityOptions(), None).bandwidths >= table.bandwidths


@pytest.mark.parametrize(
    ("counts", "factor"),
    [
        ((400, 200, 400), 1),
        ((400, 200, 200), 0.5),
        ((400, 200, 250), 0.625),
        ((4000, 2200, 100), 0.25),
        ((7, 7, 100), 4),
    ],
)
def test_the_dynamic_factor_follows_its_line_within_bounds(counts, factor):
    assert kernels.dynamic_factor(*counts) == pytest.approx(factor)


def test_bandwidths_widen_only_where_cases_are_scarce():
    cases = np.r_[np.linspace(0, 1, 1000), np.linspace(2, 10, 80)][:, None]
    logs = kernels.log_kernels(cases, np.array([[0.5], [6]]), np.array([0.2]), np.zeros(1))
    plain = kernels.normalised(logs, np.ones(1080))

    weights = kernels.widened(logs, np.ones(1080), 30)

    np.testing.assert_array_equal(weights[0], plain[0])
    assert kernels.effective_size(plain)[1] < 30 <= kernels.effective_size(weights)[1] < 45


def test_case_weights_have_the_worked_values():
    weights = kernels.agreement(np.array([100, 50, 0, 0]), np.array([80, 50, 30, 0]))

    assert weights == pytest.approx([0.818182, 1, 0.090909, 1], abs=1e-6)


@pytest.mark.parametrize("bandwidth", [2, 0.01])
def test_a_case_of_no_weight_is_as_good_as_deleted(bandwidth):
    (weights,) = weigh(SPEEDS, 6.5, bandwidth, case_weights=np.array([1.0, 0, 1]))

    assert weights == pytest.approx(np.insert(weigh(SPEEDS[::2], 6.5, bandwidth)[0], 1, 0))


@pytest.mark.parametrize(
    ("shares", "score"), [([0.1] * 10, 0), ([0.05] * 2 + [0.1] * 6 + [0.15] * 2, 0.1), ([1] + [0] * 9, 9)]
)
def test_unreliability_has_the_worked_values(shares, score):
    assert outputs.unreliability(np.array(shares)) == pytest.approx(score)


def test_weighted_quantiles_match_numpy_and_keep_the_masses_at_the_bounds():
    random = np.random.default_rng(0)
    outcomes, weights = np.clip(random.normal(0.4, 0.5, 5000), 0, 1), random.random((1, 5000))
    exact = np.quantile(outcomes, LEVELS, weights=weights[0], method="inverted_cdf")

    (quantiles,) = outputs.weighted_quantiles(np.c_[weights, 99], np.r_[outcomes, np.nan], LEVELS)

    np.testing.assert_allclose(quantiles, exact, atol=0.005)
    assert quantiles[[0, 3, -2, -1]].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("output", ["quantiles", "beta", "density"])
@pytest.mark.parametrize("series", [np.zeros(3), np.ones(3), POWERS])
def test_quantiles_are_ordered_and_bounded_for_any_table_and_query(output, series):
    table = CaseTable.of(SPEEDS[:, None], np.arange(3), 1, np.zeros(1))

    quantiles = table.forecast(np.array([[6], [9], [1e6], [np.nan]]), series, DensityOptions(output=output))

    assert (np.diff(quantiles) >= 0).all()
    assert 0 <= quantiles.min() <= quantiles.max() <= 1
    np.testing.assert_allclose(quantiles[2], quantiles[3], err_msg="a far query gets the climatology")


def test_the_density_of_a_calm_keeps_half_its_mass_at_zero():
    quantiles = outputs.density_quantiles(np.full((1, 3), 1 / 3), np.zeros(3), 0.1, np.array([0.4, 0.8413]))

    assert quantiles[0] == pytest.approx([0, 0.1], abs=1e-3)
