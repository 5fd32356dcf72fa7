"""Minimisers that need no gradient: the ageing particle swarm (Bezerra, 2022) and differential evolution."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from windops.records import Floats

Fitness = Callable[[Floats], Floats]  # (candidates, coordinates) to the loss of each candidate


@dataclass(frozen=True)
class Schedule:
    """The settings of a swarm search.

    The defaults are those published for wind speed, but for `reach`: at 10, logistic units saturate.
    """

    particles: int = 110
    iterations: int = 25
    life: float = 10
    ageing: float = 1
    weakening: float = 2  # further age for an iteration without improvement
    renew_every: int = 10
    newcomers: int = 60
    reach: float = 1.0  # coordinates start within this of zero

    def plain(self) -> Self:
        """The ordinary swarm, in which nobody dies or is born."""
        return replace(self, life=np.inf, newcomers=0)


class Progress(NamedTuple):
    """The state of a search after one iteration."""

    best: Floats
    loss: float
    alive: int


def next_velocity(
    position: Floats, velocity: Floats, own_best: Floats, best: Floats, inertia: float, pulls: Floats
) -> Floats:
    """v' = inertia v + r1 (own best - x) + r2 (swarm's best - x), where `pulls` holds r1 and r2."""
    return np.asarray(inertia * velocity + pulls[0] * (own_best - position) + pulls[1] * (best - position))


def particle_swarm(
    fitness: Fitness, coordinates: int, schedule: Schedule, random: np.random.Generator
) -> Iterator[Progress]:
    """Minimise `fitness` by an ageing particle swarm, yielding the best after each iteration.

    Particles age, faster when they fail to improve, and die. Only the leader stays young.
    """

    def born(count: int) -> list[Floats]:
        position = random.uniform(-schedule.reach, schedule.reach, (count, coordinates))
        return [position, np.zeros_like(position), position.copy(), fitness(position), np.zeros(count)]

    swarm = born(schedule.particles)
    for iteration, inertia in enumerate(np.linspace(0.9, 0.5, schedule.iterations), start=1):
        position, velocity, own_best, own_loss, age = swarm
        pulls = random.random((2, *position.shape))
        velocity[:] = next_velocity(position, velocity, own_best, own_best[own_loss.argmin()], inertia, pulls)
        position += velocity
        loss = fitness(position)
        improved = loss < own_loss
        own_best[improved], own_loss[improved] = position[improved], loss[improved]
        age += schedule.ageing + schedule.weakening * ~improved
        age[own_loss.argmin()] = 0
        swarm = [part[age < schedule.life] for part in swarm]
        if schedule.newcomers and iteration % schedule.renew_every == 0 and iteration < schedule.iterations:
            swarm = [np.concatenate(parts) for parts in zip(swarm, born(schedule.newcomers), strict=True)]
        _, _, own_best, own_loss, _ = swarm
        yield Progress(own_best[own_loss.argmin()].copy(), float(own_loss.min()), len(own_loss))


def differential_evolution(
    fitness: Fitness, coordinates: int, schedule: Schedule, random: np.random.Generator
) -> Iterator[Progress]:
    """Minimise `fitness` by DE/rand/1/bin, with a random step and a crossover rate from 0.5 to 1."""
    count, each = schedule.particles, np.arange(schedule.particles)
    members = random.uniform(-schedule.reach, schedule.reach, (count, coordinates))
    losses = fitness(members)
    for crossover in np.linspace(0.5, 1, schedule.iterations):
        others = (each[:, None] + 1 + random.random((count, count - 1)).argsort(axis=1)[:, :3]) % count
        base, plus, minus = members[others.T]
        taken = random.random(members.shape) < crossover
        taken[each, random.integers(coordinates, size=count)] = True
        trials = np.where(taken, base + random.uniform(0.5, 1, (count, 1)) * (plus - minus), members)
        trial_losses = fitness(trials)
        kept = trial_losses <= losses
        members[kept], losses[kept] = trials[kept], trial_losses[kept]
        yield Progress(members[losses.argmin()].copy(), float(losses.min()), count)
