import numpy as np
import pytest

from windops.models.availability import recent_availability, share_of_planned
from windops.records import HORIZON_H, LEVELS

FULL = np.ones((HORIZON_H, len(LEVELS)))


def test_a_new_shortfall_is_expected_to_end_sooner_than_an_old_one():
    new, old = (recent_availability(np.r_[np.ones(720 - hours), np.full(hours, 0.5)]) for hours in (2, 200))
    assert (new.now, new.usual) == (0.5, 1)
    assert new.chance_unchanged[23] == pytest.approx((2 / 25.5) ** 0.6)
    medians = [share_of_planned(FULL, each)[23, 10] for each in (new, old)]
    assert medians == [1, 0.5]


def test_a_declared_outage_is_not_counted_on_top_of_the_measured_one():
    always_half = recent_availability(np.full(720, 0.5))
    planned = np.r_[0.4, 0.5, np.ones(HORIZON_H - 2)]
    assert (share_of_planned(FULL, always_half, planned)[:3, 0] * planned[:3]).tolist() == [0.4, 0.5, 0.5]
