"""The polynomial whose terms, v⁰ to v¹⁰, are switched on or off to minimise a criterion (Maya, 2018)."""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from windops.records import Floats
from windops.wind.fitting import Criterion, Fit, score
from windops.wind.polynomials import TOP_DEGREE, fit_terms, triangular_factor

Terms = tuple[int, ...]

GENES = TOP_DEGREE + 1
POPULATION = 500
GENERATIONS = 10
CROSSOVER_CHANCE = 0.8
MUTATION_CHANCE = 0.001


def exhaustive_terms(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Terms:
    """The exponents of the best of all 2047 polynomials."""
    every = (terms for size in range(1, GENES + 1) for terms in combinations(range(GENES), size))
    return min(every, key=_fitness(speed_ms, power, criterion))


def genetic_terms(speed_ms: Floats, power: Floats, criterion: Criterion = "bic", seed: int = 0) -> Terms:
    """The best exponents that Maya's genetic search finds: tournaments of two, one-point crossover."""
    fitness, random = _fitness(speed_ms, power, criterion), np.random.default_rng(seed)
    masks = random.random((POPULATION, GENES)) < 0.5
    best: Terms = ()
    for _ in range(GENERATIONS):
        members = [tuple(np.flatnonzero(mask).tolist()) for mask in masks]
        best = min([best, *members], key=fitness)
        scores = np.array([fitness(terms) for terms in members])
        one, other = random.integers(POPULATION, size=(2, POPULATION))
        mothers, fathers = np.split(masks[np.where(scores[one] <= scores[other], one, other)], 2)
        crossed = random.random((len(mothers), 1)) < CROSSOVER_CHANCE
        swapped = crossed & (np.arange(GENES) >= random.integers(1, GENES, size=crossed.shape))
        masks = np.vstack([np.where(swapped, fathers, mothers), np.where(swapped, mothers, fathers)])
        masks ^= random.random(masks.shape) < MUTATION_CHANCE
    return best


def fit_sparse_exhaustive(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Fit:
    """Fit the polynomial whose terms `exhaustive_terms` chooses."""
    return fit_terms(speed_ms, power, exhaustive_terms(speed_ms, power, criterion))


def fit_sparse_genetic(speed_ms: Floats, power: Floats, criterion: Criterion = "bic") -> Fit:
    """Fit the polynomial whose terms `genetic_terms` chooses."""
    return fit_terms(speed_ms, power, genetic_terms(speed_ms, power, criterion))


def _fitness(speed_ms: Floats, power: Floats, criterion: Criterion) -> Callable[[Terms], float]:
    """One QR of [V | p] shrinks every candidate's least squares to 12 rows, however long the record."""
    columns = np.vander(speed_ms / speed_ms.max(), GENES, increasing=True)
    factor = triangular_factor(np.c_[columns, power])

    @cache
    def fitness(terms: Terms) -> float:
        if not terms:
            return np.inf
        unexplained = triangular_factor(factor[:, [*terms, GENES]])[-1, -1]
        return score(criterion, float(unexplained) ** 2, len(power), len(terms))

    return fitness
