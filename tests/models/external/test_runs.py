"""Other forecasters' runs by the hour, and which value stands at a moment."""

import numpy as np
import pytest

from tests.synthetic import at
from windops.models.external.runs import AGE, MEAN, as_shares, hourly_run, standing_values
from windops.records import ExternalRun, Plan, Restriction
from windops.times import instants

NAN = np.nan


def run(issue_h=0, known_h=0, first_h=0, minutes=60, **values):
    count = len(next(iter(values.values())))
    times = instants(at(*(first_h + np.arange(count) * minutes / 60)))
    arrays = {name: np.array(each, float) for name, each in values.items()}
    return hourly_run(ExternalRun("acme", *at(issue_h, known_h), times, np.full(count, minutes), arrays))


def test_an_hour_is_the_mean_of_its_intervals_if_half_of_it_is_there():
    quarters = run(minutes=15, power_mw=[1, 2, 3, 6, 4, NAN, NAN, 6, NAN, NAN, NAN, 9])

    np.testing.assert_array_equal(quarters.values[:, MEAN], [3, 5, NAN])


@pytest.mark.parametrize(
    ("given", "mean_q10_q50_q90"),
    [
        ({"power_mw": 5}, [5, NAN, 5, NAN]),
        ({"power_mw": 5, "q10": 1, "q50": 4, "q90": 9}, [5, 1, 4, 9]),
        ({"q10": 2, "q90": 8}, [5, 2, 5, 8]),
        ({"power_mw": 5, "q25": 4, "q75": 7}, [5, 3.1, 5, 8.8]),  # q90 is 1.9 times as far out as q75
    ],
)
def test_any_quantiles_give_a_median_and_a_band(given, mean_q10_q50_q90):
    values = run(**{name: [value] for name, value in given.items()}).values[0]

    np.testing.assert_allclose(values, mean_q10_q50_q90, atol=0.01)


def test_the_newest_known_run_stands_and_an_older_one_fills_what_it_lacks():
    runs = [
        run(0, 0, 0, power_mw=[1] * 8),
        run(2, 3, 2, power_mw=[2, 2, 2, NAN]),
        run(0, 4, 6, power_mw=[3]),  # a correction of the first
    ]

    standing = standing_values(runs, at(2.5, 3, 4), range(5))

    expected = [[1, 1, 1, 1, 1], [2, 2, 1, 1, 1], [2, 1, 3, 1, NAN]]
    np.testing.assert_array_equal(standing[..., MEAN], expected)
    np.testing.assert_array_equal(standing[1, :, AGE], [2, 3, 6, 7, 8])


def test_a_flat_run_and_hours_under_an_outage_are_not_given_to_models():
    plan = Plan(10, restrictions=(Restriction(*at(1, 2), available_mw=5),))

    [kept] = as_shares([run(power_mw=[2, 3, 4]), run(first_h=5, power_mw=[0] * 24)], plan)

    np.testing.assert_array_equal(kept.values[:, MEAN], [0.2, NAN, 0.4])


def test_what_the_farm_cannot_make_is_not_given_to_models():
    one_spike, in_kilowatts = run(power_mw=[*range(10), 900]), run(first_h=5, power_mw=[0, 2000, 3000, 0])

    [kept] = as_shares([one_spike, in_kilowatts], Plan(10))

    np.testing.assert_allclose(kept.values[:, MEAN], [*np.arange(10) / 10, NAN])
