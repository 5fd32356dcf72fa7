from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from tests import synthetic
from windops.models.published.swarm_network.flat_network import NetworkShape
from windops.models.published.swarm_network.forecaster import SwarmMethod
from windops.models.published.swarm_network.swarm import (
    Schedule,
    differential_evolution,
    next_velocity,
    particle_swarm,
)

BENCHMARK = Schedule(120, 250, life=150, weakening=5, renew_every=150, newcomers=120, reach=10)


def squares(positions):
    return (positions**2).sum(axis=1)


def search(fitness, schedule, method=particle_swarm):
    return list(method(fitness, 5, schedule, np.random.default_rng(0)))


def test_a_step_gives_the_worked_velocity():
    velocity = next_velocity(1, 0.5, own_best=2, best=4, inertia=0.9, pulls=[0.5, 0.25])

    assert (velocity, 1 + velocity) == pytest.approx((1.7, 2.7))


def test_four_inputs_and_five_units_take_31_weights():
    assert NetworkShape(inputs=4, hidden=5).size == 31


@pytest.mark.parametrize(
    ("life", "weakening", "improves", "removed_at"),
    [(10, 2, False, 4), (10, 2, True, 10), (150, 5, False, 25), (150, 5, True, 150)],
)
def test_a_particle_that_never_leads_dies_on_time(life, weakening, improves, removed_at):
    calls = count()
    schedule = Schedule(2, 160, life=life, weakening=weakening, newcomers=0)

    steps = search(lambda x: np.arange(len(x), dtype=float) - improves * next(calls), schedule)

    assert [step.alive for step in steps] == [2] * (removed_at - 1) + [1] * (161 - removed_at)


def test_the_best_never_worsens_and_the_swarm_grows_only_at_renewals():
    steps = search(squares, Schedule())
    alive = np.array([110, *(step.alive for step in steps)])

    assert (np.diff([step.loss for step in steps]) <= 0).all()
    assert alive.min() > 0
    assert set(np.flatnonzero(np.diff(alive) > 0) + 1) <= {10, 20}
    assert alive[20] > alive[19]


def test_without_ageing_it_is_the_textbook_swarm():
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, (110, 5))
    v, own = np.zeros_like(x), x.copy()
    for t in range(25):
        r1, r2 = random.random((2, 110, 5))
        v = (0.9 - 0.4 * t / 24) * v + r1 * (own - x) + r2 * (own[squares(own).argmin()] - x)
        x = x + v
        own = np.where((squares(x) < squares(own))[:, None], x, own)

    np.testing.assert_allclose(search(squares, Schedule().plain())[-1].best, own[squares(own).argmin()])


def test_ageing_saves_about_half_the_evaluations():
    def evaluations(schedule):
        sizes = []
        search(lambda x: sizes.append(len(x)) or squares(x), schedule)
        return sum(sizes)

    assert evaluations(Schedule().plain()) == 2860
    assert 1200 < evaluations(Schedule()) < 1800


@pytest.mark.parametrize("method", [particle_swarm, differential_evolution])
def test_the_sum_of_squares_is_minimised(method):
    schedule = BENCHMARK if method is particle_swarm else replace(BENCHMARK, particles=30, iterations=400)

    assert search(squares, schedule, method)[-1].loss < 1e-8


def test_backpropagation_matches_finite_differences():
    random, layout = np.random.default_rng(0), NetworkShape(3, 4)
    cases = np.column_stack([random.normal(size=(20, 3)), np.ones(20)]), random.random(20), 0.01
    weights = random.normal(size=layout.size)

    numeric = approx_fprime(weights, lambda w: layout.loss_and_gradient(w, *cases)[0])

    np.testing.assert_allclose(layout.loss_and_gradient(weights, *cases)[1], numeric, atol=1e-6)


def test_size_genes_span_the_smallest_and_the_largest_network():
    masks = NetworkShape(8, 11).masks(np.array([[-3.0, -1], [1, 2]]), input_lags=np.arange(8))

    assert masks.sum(axis=1).tolist() == [NetworkShape(2, 3).size, NetworkShape(8, 11).size]


FARM = synthetic.farm(50, weather=False)
ISSUES = synthetic.at(*range(720, 1200))


@pytest.mark.parametrize(
    "options",
    [
        {"polish": False, "iterations": 60},
        {"trainer": "plain"},
        {"trainer": "evolution"},
        {"trainer": "gradient"},
        {"inputs": "all"},
        {"size": "search"},
    ],
    ids=str,
)
def test_every_trainer_learns_the_next_hour_and_survives_saving(options):
    training = synthetic.training(FARM, "wind_speed_ms", 720, **{"particles": 40, "iterations": 15} | options)
    actual = FARM.hourly["wind_speed_ms"][ISSUES]

    method = SwarmMethod.fit(training)

    points = method.predict(FARM, ISSUES)
    assert np.sqrt(np.mean((points[:, 0] - actual) ** 2)) < 0.6 * actual.std()
    np.testing.assert_array_equal(SwarmMethod.load(method.save()).predict(FARM, ISSUES), points)
    assert (method.weights == 0).any() == ("size" in options)
