import numpy as np
import pytest

from windops.models.cuts.capping import WIND_SHARES, capped_quantiles, cut_probability
from windops.models.cuts.record import CAPS
from windops.records import LEVELS

EVEN = LEVELS[None]  # a potential that is as likely anywhere from 0 to capacity


def caps_of(probabilities, in_ranges=slice(None)):
    caps = np.zeros((1, len(WIND_SHARES), len(CAPS)))
    caps[:, in_ranges] = probabilities
    return caps


def test_with_no_risk_the_quantiles_stay():
    assert capped_quantiles(EVEN, caps_of(0)) == pytest.approx(EVEN)


def test_the_lower_of_two_even_values_has_its_known_distribution():
    """P(min <= x) = 1 - (1 - x)^2."""
    assert capped_quantiles(EVEN, caps_of(CAPS))[0] == pytest.approx(1 - np.sqrt(1 - LEVELS), abs=0.004)


def test_cuts_to_zero_that_come_only_in_strong_wind_take_the_top_away():
    caps = caps_of(1, in_ranges=slice(4, None))  # the windiest 30 %
    assert cut_probability(caps) == pytest.approx([0.3])
    assert capped_quantiles(EVEN, caps)[0] == pytest.approx(np.maximum(LEVELS - 0.3, 0), abs=0.011)
