import numpy as np
import pandas as pd
import pytest
from pytest import approx

from windops.records import PowerCurve
from windops.wind.bins import bin_means, bin_numbers, bin_quantiles, shortfalls
from windops.wind.density import air_density, normalised_speed
from windops.wind.resource import measure_shear, weibull_capacity_factor, wind_rose, yearly_mean
from windops.wind.shear import at_height, at_height_by_log_law, roughness_length_m, shear_exponent
from windops.wind.weibull import Weibull

# Mean and deviation of speed at the eleven anemometers near hub height of Zucatelli (2021).
MAST_MOMENTS = [
    (4.956, 1.527), (5.285, 1.543), (5.673, 1.587), (8.159, 2.481), (8.090, 2.453), (8.192, 2.501),
    (7.905, 2.921), (8.127, 2.840), (8.440, 2.754), (6.811, 2.742), (7.214, 3.003),
]  # fmt: skip


def hours(count, start="2024-01-01"):
    return pd.date_range(start, periods=count, freq="h", tz="UTC")


def test_standard_air_has_standard_density():
    assert air_density(15.0, 1013.25) == approx(1.225, abs=1e-4)


def test_humid_air_is_lighter_and_unknown_humidity_is_dry():
    density = air_density(np.full(2, 30.0), np.full(2, 1013.25), np.array([100, np.nan]))
    assert density == approx([1.1459, 1.1644], abs=2e-4)


def test_thin_air_lowers_the_normalised_speed_and_unknown_air_does_not():
    assert normalised_speed(np.full(2, 10.0), np.array([1.225 * 0.729, np.nan])) == approx([9, 10])


def test_the_log_law_takes_8_at_10_m_to_12_at_100_m():
    assert at_height_by_log_law(8.0, 10, 100, roughness_m=0.1) == approx(12)
    assert roughness_length_m(np.array([10, 100]), np.array([8, 12])) == approx(0.1)


def test_the_same_height_changes_nothing():
    assert at_height(8.0, 80, 80) == at_height_by_log_law(8.0, 80, 80, 0.1) == 8


def test_the_power_law_doubles_speed_over_seven_doublings_of_height():
    assert at_height(4.0, 1, 128) == approx(8)


@pytest.mark.parametrize(
    ("heights_m", "means_ms", "alpha"),
    [
        ([100, 120, 150], [4.956, 5.285, 5.673], 0.33),
        ([100, 120, 150], [8.159, 8.090, 8.192], 0.01),
        ([100, 120, 150], [7.905, 8.127, 8.440], 0.16),
        ([81.8, 101.8], [6.811, 7.214], 0.26),
    ],
)
def test_shear_of_the_published_masts(heights_m, means_ms, alpha):
    assert shear_exponent(np.array(heights_m), np.array(means_ms)) == approx(alpha, abs=0.005)


def test_wind_that_slows_with_height_has_no_roughness():
    assert roughness_length_m(np.array([40, 80]), np.array([7, 6.9])) is None


def test_shear_uses_only_hours_that_the_heights_share():
    low = pd.Series(np.r_[np.full(50, 5.0), np.full(50, 15.0)], hours(100))
    speeds = pd.DataFrame({40: low, 60: np.nan, 80: (low * 2**0.2).iloc[:50]})
    shear = measure_shear(speeds)
    assert (shear.alpha, shear.hours) == (approx(0.2), 50)
    assert measure_shear(speeds[[40]]) is None


def test_weibull_from_moments_uses_lysens_sound_form():
    assert Weibull.from_moments(7.214, 3.003) == approx((2.590, 8.124), abs=1e-3)


@pytest.mark.parametrize(("mean_ms", "deviation_ms"), MAST_MOMENTS)
def test_weibull_from_moments_returns_the_mean(mean_ms, deviation_ms):
    weibull = Weibull.from_moments(mean_ms, deviation_ms)
    assert weibull.mean_ms == approx(mean_ms, rel=1e-3)
    assert weibull.cdf(np.array(weibull.scale_ms)) == approx(0.6321, abs=1e-4)


def test_maximum_likelihood_recovers_shape_and_scale():
    assert Weibull.fit(9 * np.random.default_rng(0).weibull(3.2, 20_000)) == approx((3.2, 9), rel=0.01)


def test_capacity_factor_of_a_step_curve_is_the_chance_of_its_speeds():
    step = PowerCurve("step", (0, 7.9999, 8, 20), (0, 0, 1, 1))
    chance = np.exp(-np.pi / 4) - np.exp(-np.pi / 4 * 2.5**2)
    assert Weibull.rayleigh(8).capacity_factor(step) == approx(chance)


def test_calms_lower_the_capacity_factor():
    always = PowerCurve("always", (0, 45), (1, 1))
    assert weibull_capacity_factor(np.array([0, 5, 7, 9.0]), np.nan, always) == approx(0.75)


def test_north_is_the_middle_of_its_sector():
    rose = wind_rose(pd.Series([4, 4, 13, 4, 4.0]), pd.Series([350, 360, 11, 12, np.nan]))
    assert (rose.loc["N", 3], rose.loc["N", 12], rose.loc["NNE", 3]) == (0.5, 0.25, 0.25)


def test_a_second_winter_does_not_raise_the_yearly_mean():
    times = hours(8760 + 31 * 24, "2022-01-01")
    assert yearly_mean(pd.Series(1.0 * (times.month == 1), times)) == approx(31 / 365.25)


def test_bins_are_centred_on_multiples_of_half_a_metre_a_second():
    assert bin_numbers(np.array([0, 0.24, 7.74, 7.75, 8.24, 8.25])).tolist() == [0, 0, 15, 16, 16, 17]


def test_a_bin_has_the_mean_speed_and_power_of_its_known_readings():
    bins = bin_means(np.array([7.8, 8.0, 8.1, np.nan, 10]), np.array([10, 20, np.nan, 5, 50]))
    assert np.array(bins) == approx(np.array([[8, 10], [7.9, 10], [15, 50], [2, 1]]))


def test_each_reading_gets_the_quantiles_of_its_own_bin():
    found = bin_quantiles(np.array([5, 9, 5.1]), np.array([1, 7, 3.0]), np.array([0.5]))
    assert found[:, 0].tolist() == [2, 7, 2]


@pytest.mark.parametrize(
    ("missing_ms", "readings", "expected"),
    [
        ([], 60, []),
        ([6], 60, []),
        ([6, 9], 60, ["it has under 30 minutes at 6, 9 m/s"]),
        ([15], 60, ["it has under 30 minutes at 15 m/s"]),
        ([], 6, ["it has 27 of the 180 hours needed"]),
    ],
)
def test_completeness_by_the_standard(missing_ms, readings, expected):
    speed_ms = np.repeat(np.setdiff1d(np.arange(2, 15.1, 0.5), missing_ms), readings)
    bins = bin_means(speed_ms, np.minimum(speed_ms * 8.5, 100))  # 85 % at 10 m/s, so bins to 15 m/s
    assert shortfalls(bins, 1 / 6, cut_in_ms=3, rated_power=100) == expected
