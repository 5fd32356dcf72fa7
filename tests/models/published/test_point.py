"""The wrapper, around methods simple enough that the right quantiles are known."""

from dataclasses import dataclass

import numpy as np
import pytest

from tests import synthetic
from tests.synthetic import at
from windops.models.model_files import pack, unpack
from windops.models.published.common.point import PointForecaster
from windops.models.published.common.point_inputs import fill_anomalies, filled_window, outcomes
from windops.records import HORIZON_H, LEVELS

Q10, Q50, Q90 = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])
YEAR_H = 8760
MAST = synthetic.ar1_history(2 * YEAR_H)


@dataclass(frozen=True)
class LastValue:
    target: str
    hours: int

    @classmethod
    def fit(cls, training):
        return cls(training.target, int(training.truth.count()))

    def predict(self, history, as_of):
        return history.recent(self.target, as_of, 1).repeat(HORIZON_H, axis=1)

    def save(self):
        return pack(vars(self), {})

    @classmethod
    def load(cls, files):
        return cls(**unpack(files)[0])


class Repeats(PointForecaster):
    method = LastValue


class ByHeart:
    """Perfect on the hours it was trained on, and useless on any other."""

    @classmethod
    def fit(cls, training):
        fit = cls()
        fit.truth = training.truth
        return fit

    def predict(self, history, as_of):
        return np.nan_to_num(outcomes(self.truth, as_of), nan=8.0)


class Memorises(PointForecaster):
    method = ByHeart


class CarriesOn(LastValue):
    def refresh(self, training):
        return self.fit(training)


class Online(PointForecaster):
    method = CarriesOn
    learns_online = True


@pytest.fixture(scope="module")
def repeats():
    return Repeats.fit(synthetic.training(MAST, "wind_speed_ms", YEAR_H))


def width(quantiles):
    return quantiles[..., Q90] - quantiles[..., Q10]


@pytest.mark.parametrize("lead_h", [1, 6, 24, 168])
def test_bands_match_those_of_the_true_process(repeats, lead_h):
    issues = MAST.hourly.index[YEAR_H:-HORIZON_H:11]
    deviation = np.sqrt((1 - 0.81**lead_h) / 0.19)
    best = 8 + 0.9**lead_h * (MAST.recent("wind_speed_ms", issues, 1)[:, 0] - 8)

    quantiles = repeats.predict(MAST, issues)[:, lead_h - 1]

    assert width(quantiles).mean() == pytest.approx(2.563 * deviation, rel=0.06)
    assert np.abs(quantiles[:, Q50] - best).mean() < 0.1 * deviation


def test_an_old_measurement_gives_the_forecast_of_a_longer_lead(repeats):
    silent = synthetic.with_gaps(MAST, (9000, None))

    fresh, late = repeats.predict(silent, at(9000, 9006))

    np.testing.assert_allclose(late[:-6], fresh[6:])
    assert width(late[0]) > 1.7 * width(fresh[0])


def test_power_bands_are_narrow_and_one_sided_near_zero():
    farm = synthetic.farm(200, weather=False)
    forecaster = Repeats.fit(synthetic.training(farm))

    calm, middling = (
        forecaster.predict(synthetic.history_of(power_share=[share]), at(1))[0, 0] for share in (0.0, 0.5)
    )

    assert width(calm) < 0.25 * width(middling)
    assert calm[Q90] - calm[Q50] > 2 * (calm[Q50] - calm[Q10])


def test_a_method_gets_no_credit_for_hours_it_was_taught():
    forecaster = Memorises.fit(synthetic.training(MAST, "wind_speed_ms", 3000))

    assert width(forecaster.predict(MAST, at(1000))).min() > 4.5


def test_a_farm_that_never_produced_is_forecast_to_produce_nothing():
    idle = synthetic.history_of(power_share=np.zeros(400))

    assert not Repeats.fit(synthetic.training(idle)).predict(idle, at(400)).any()


def test_an_online_method_keeps_its_spread_until_the_history_outgrows_it():
    first = Online.fit(synthetic.training(MAST, "wind_speed_ms", 2000))

    next_day, much_later = (first.refresh(synthetic.training(MAST, "wind_speed_ms", h)) for h in (2024, 3000))

    assert [f.fits[0].hours for f in (first, next_day, much_later)] == [2000, 2024, 3000]
    assert [f.spread_hours for f in (first, next_day, much_later)] == [2000, 2000, 3000]
    assert width(first.predict(MAST, at(2000))[0, 0]) == pytest.approx(2.563, rel=0.15)


def test_a_short_gap_is_bridged_and_a_long_one_sinks_to_the_usual_value():
    rows = np.full((2, 301), np.nan)
    rows[0, :3] = 2, np.nan, 4
    rows[1, [0, -1]] = 5

    filled = fill_anomalies(rows)

    np.testing.assert_allclose(filled[0, :3], [2, 3, 4])
    assert filled[1, 1] > 4.7
    assert filled[1, 150] < 0.05


def test_a_gap_is_never_filled_from_after_the_issue_time():
    history = synthetic.history_of(wind_speed_ms=[8, 8, np.nan, 20])

    np.testing.assert_allclose(filled_window(history, "wind_speed_ms", at(3), 3, usual=8), [[8, 8, 8]])
