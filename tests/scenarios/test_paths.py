from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from windops.records import LEVELS
from windops.scenarios.between_sites import Between, correlations_of_errors
from windops.scenarios.dependence import Evidence, estimate_in_time, estimate_portfolio, normal_scores
from windops.scenarios.energy import daily_energy, weekly_energy
from windops.scenarios.in_time import InTime
from windops.scenarios.paths import draw_paths, joint_paths, total_quantiles
from windops.scenarios.portfolio import fill_unforecast, portfolio_values

NORMAL = np.tile(10 + ndtri(LEVELS), (168, 1))
SHARES = np.tile(0.5 + 0.15 * ndtri(LEVELS), (168, 1))
NO_SCORES = np.empty((0, 168))


def uniform(sites, correlation):
    return [np.full((sites, sites), correlation) + (1 - correlation) * np.eye(sites)] * 4


def red_noise(shape, kept, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 200))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)[..., 200:]


def places(lons):
    return pd.DataFrame({"lat": 0.0, "lon": lons, "capacity_mw": 1.0}, [f"s{n}" for n in range(len(lons))])


def test_paths_keep_each_hours_quantiles_with_their_mass_at_zero():
    quantiles = np.clip(np.linspace(-1, 9, 168)[:, None] + 2 * ndtri(LEVELS), 0, 10)
    paths = draw_paths(quantiles, InTime())
    assert pytest.approx(quantiles, abs=0.02) == np.quantile(paths, LEVELS, axis=0).T
    assert (paths.min(), paths.max()) == (0, 10)


def test_paths_are_seeded_and_keep_the_correlation_in_time():
    paths = draw_paths(NORMAL, InTime())
    assert np.array_equal(paths, draw_paths(NORMAL, InTime()))
    assert not np.array_equal(paths, draw_paths(NORMAL, InTime(), seed=1))
    assert np.corrcoef(paths.T) == pytest.approx(InTime().correlation(), abs=0.03)


def test_joint_paths_keep_quantiles_and_both_correlations():
    paths = np.concatenate([*joint_paths(np.array([NORMAL, 2 * NORMAL]), InTime(), uniform(2, 0.6))], axis=2)
    assert np.quantile(paths[1], [0.1, 0.9]) == pytest.approx(2 * NORMAL[0, [2, 18]], abs=0.05)
    assert np.corrcoef(paths[0].ravel(), paths[1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.corrcoef(paths[0, 30], paths[0, 33])[0, 1] == pytest.approx(
        InTime().correlation()[30, 33], abs=0.07
    )


@pytest.mark.parametrize(("correlation", "deviation"), [(0, 2), (0.5, 10**0.5), (1, 4)])
def test_four_sites_spread_as_their_correlation_says(correlation, deviation):
    total = total_quantiles(np.array([NORMAL] * 4), InTime(), uniform(4, correlation))
    assert (total[:, 18] - total[:, 2]).mean() == pytest.approx(2 * ndtri(0.9) * deviation, rel=0.02)


def test_a_portfolios_mean_is_the_sum_and_one_member_is_itself():
    values = portfolio_values(np.array([NORMAL, 2 * NORMAL]), InTime(), uniform(2, 0.2))
    assert values[:, 0] == pytest.approx(30)
    assert portfolio_values(NORMAL[None], InTime(), uniform(1, 0))[:, 1:] == pytest.approx(NORMAL, abs=1e-3)


def test_hours_and_members_without_a_forecast_get_a_stand_in():
    older = NORMAL + np.linspace(-5, 5, 168)[:, None]
    older[160:] = np.nan
    filled = fill_unforecast(np.array([NORMAL, older, NORMAL * np.nan]), np.array([20.0, 20, 10]))
    assert np.ptp(filled[1, -1]) > 2 * np.ptp(older[0])
    assert filled[2] == pytest.approx((filled[0] + filled[1]) / 4)


@pytest.mark.parametrize(
    ("issued", "tz", "day", "hours"),
    [
        ("2025-03-28T10:00Z", "Europe/Paris", date(2025, 3, 30), 23),
        ("2025-10-24T10:00Z", "Europe/Paris", date(2025, 10, 26), 25),
        ("2018-11-02T10:00Z", "America/Sao_Paulo", date(2018, 11, 4), 23),
        ("2025-01-01T10:00Z", "Asia/Kolkata", date(2025, 1, 2), 24),
    ],
)
def test_energy_follows_the_local_day(issued, tz, day, hours):
    days = daily_energy(np.full((5, 168), 2.0), pd.date_range(issued, periods=168, freq="h"), tz).set_index(
        "day"
    )
    assert days.loc[day, ["hours", "q50"]].tolist() == [hours, 2 * hours]
    assert days["mean"].sum() == 2 * 168
    assert days["whole_day"].tolist() == [False, *[True] * 6, False]


def test_a_weeks_band_lies_between_independent_hours_and_added_quantiles():
    times = pd.date_range("2025-01-01T00:00Z", periods=168, freq="h")
    [week] = weekly_energy(draw_paths(NORMAL, InTime()), times).itertuples()
    assert week.mean == pytest.approx(1680)
    assert week.q90 - week.q10 == pytest.approx(
        2 * ndtri(0.9) * InTime().correlation().sum() ** 0.5, rel=0.06
    )


@pytest.mark.parametrize("kept", [0.6, 0.93])
def test_past_errors_give_back_their_own_correlation(kept):
    found = estimate_in_time(Evidence(np.full(720, np.nan), SHARES, red_noise((300, 168), kept)))
    assert found.basis == "errors"
    assert found.in_time.correlation()[80, [81, 86]] == pytest.approx([kept, kept**6], abs=0.05)


def test_without_errors_smoother_output_means_errors_that_last_longer():
    rough, smooth = (
        estimate_in_time(Evidence(0.5 + 0.15 * red_noise((720,), kept), SHARES, NO_SCORES))
        for kept in (0.7, 0.96)
    )
    assert rough.basis == "measurements"
    lag_one = [found.in_time.correlation()[80, 81] for found in (rough, smooth)]
    assert lag_one == pytest.approx([0.7, 0.96], abs=0.05)


@pytest.mark.parametrize("recent", [np.nan, 0.0])
def test_a_silent_or_idle_site_gets_the_defaults(recent):
    found = estimate_in_time(Evidence(np.full(720, recent), SHARES, NO_SCORES))
    assert (found.basis, found.in_time) == ("default", InTime())


def test_measurements_tell_sites_that_move_together_from_those_that_do_not():
    first, second, third = red_noise((3, 720), 0.8)
    recent = {"s0": first, "s1": 0.95 * first + 0.3 * second, "s2": third, "s3": first * np.nan}
    sites = {name: Evidence(0.5 + 0.15 * series, SHARES, NO_SCORES) for name, series in recent.items()}
    where = places([0, 0, 0, 0])
    matrix = estimate_portfolio(sites, where, NO_SCORES).between.matrices(where)[1]
    assert matrix[0, 2] < 0.1 < matrix[0, 3] < 0.7 < matrix[0, 1]


def test_with_nothing_known_correlation_falls_with_distance():
    for matrix in Between().matrices(places([0, 0.1, 3, 60])):
        assert 1 == matrix[0, 0] > matrix[0, 1] > matrix[0, 2] > matrix[0, 3] >= 0
        assert np.linalg.eigvalsh(matrix).min() > 0


def test_an_idle_farm_scores_the_middle_of_the_mass_that_it_ties_with():
    quantiles = np.maximum(SHARES[:3] - 0.5, 0)
    scores = normal_scores(quantiles, np.array([0, 0.2, np.nan]))
    assert scores == pytest.approx([-0.72, 1.45, np.nan], abs=0.01, nan_ok=True)


def test_the_correlation_of_sites_is_not_lost_in_the_hours_when_they_are_idle_or_full():
    latent = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], (600, 168))
    quantiles = np.clip(1.5 * LEVELS - 0.35, 0, 1)
    scores = normal_scores(quantiles, np.clip(1.5 * ndtr(latent) - 0.35, 0, 1)).transpose(2, 0, 1)
    found = correlations_of_errors(scores, [np.full((2, 2), np.nan)] * 4)
    assert found[-1][0, 1] == pytest.approx(0.7, abs=0.025)
