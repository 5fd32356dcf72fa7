"""The blend's weights and spread, as learnt from held-out forecasts."""

import numpy as np
import pytest

from windops.models.blend.weights import GAP_KNOTS_H, TRUST_KNOTS, Mixing
from windops.models.forecasters.member import NORMAL_SCORES

ROWS = 3000
TRUST = np.ones(ROWS, np.float32)


def fitted(centres, sd, gap_h, least=(0, 0)):
    """Two members with these centres and this spread, against outcomes of 0.5 give or take 0.05."""
    members = np.repeat(np.add.outer(centres, sd * NORMAL_SCORES)[:, None], ROWS, axis=1)
    outcomes = np.random.default_rng(0).normal(0.5, 0.05, ROWS)
    even = Mixing.of(np.full((len(GAP_KNOTS_H), len(TRUST_KNOTS), 2), 0.5))
    least = np.broadcast_to(least, even.weights.shape)
    return even.fitted(members, outcomes, np.full(ROWS, gap_h), TRUST, np.arange(ROWS) // 50, 1.0, least)


def test_weight_goes_to_the_better_member_only_at_the_leads_that_showed_it():
    shares = fitted([0.5, 0.6], 0.05, 1).shares(np.array([1, 96]), TRUST[:2])

    assert shares[0, 0] > 0.8
    assert shares[1, 0] == pytest.approx(0.5)


def test_the_worse_member_keeps_its_least_weight():
    shares = fitted([0.5, 0.6], 0.05, 1, least=(0, 0.4)).shares(np.array([1]), TRUST[:1])

    assert shares[0] == pytest.approx([0.6, 0.4])


def test_held_out_days_may_narrow_the_first_hour_but_never_the_last_days():
    assert fitted([0.5, 0.5], 0.1, 1).stretch[0, -1, 0] < 0.9
    assert fitted([0.5, 0.5], 0.1, 96).stretch[-1, -1, 0] == 1


def test_bands_that_were_too_narrow_are_widened():
    assert fitted([0.5, 0.5], 0.03, 96).stretch[-1, -1, 0] > 1.25
