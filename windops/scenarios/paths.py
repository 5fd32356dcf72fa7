"""Seeded sample paths that keep each hour's quantiles and the correlation of errors (a Gaussian copula).

Quantiles cannot be added over hours or sites, but paths can. The seed is fixed, so two forecasts differ
in their paths only because their quantiles do.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from windops.records import HORIZON_H, LEAD_BANDS_H, LEVELS, Floats, Ints
from windops.scenarios.in_time import InTime

PATHS = 2000
SEED = 168

# Joint paths look their values up in a table over normal scores, which is several times faster.
TABLE_SCORES = np.linspace(ndtri(LEVELS[0]), ndtri(LEVELS[-1]), 129)
VALUES_AT_ONCE = 1_000_000


def level_weights(levels: Floats) -> Floats:
    """The matrix W with which `quantiles @ W` gives the values at these `levels`.

    The quantile function is linear between `LEVELS`, and constant beyond the first and the last.
    """
    return np.array([np.interp(levels, LEVELS, unit) for unit in np.eye(len(LEVELS))])


def at_level(quantiles: Floats, levels: Floats | float) -> Floats:
    """Read quantiles (hour by level) at one level for all hours, or at one for each hour."""
    return np.asarray((quantiles * level_weights(np.broadcast_to(levels, len(quantiles))).T).sum(axis=1))


def draw_ranks(in_time: InTime, count: int = PATHS, seed: int = SEED) -> Ints:
    """Draw correlated ranks, path by lead. In every hour each rank from 0 to `count` - 1 occurs once."""
    scores = in_time.factor() @ _noise(count, seed)
    ranks = np.empty(scores.shape, np.intp)
    np.put_along_axis(ranks, np.argsort(scores, axis=1), np.arange(count), axis=1)
    return ranks.T


def at_ranks(quantiles: Floats, ranks: Ints) -> Floats:
    """Turn ranks (path by lead) into values: rank r of n is the quantile at level (r + 0.5) / n."""
    ladder = np.minimum(quantiles @ _ladder_weights(len(ranks)), quantiles[:, -1:])  # rounding can overshoot
    return np.asarray(ladder.take(ranks.T + len(ranks) * np.arange(HORIZON_H)[:, None]).T)


def draw_paths(quantiles: Floats, in_time: InTime, count: int = PATHS, seed: int = SEED) -> Floats:
    """Draw sample paths (path by lead) from one site's or one portfolio's quantiles (lead by level)."""
    return at_ranks(quantiles, draw_ranks(in_time, count, seed))


def joint_paths(
    quantiles: Floats, in_time: InTime, between: Sequence[Floats], count: int = PATHS, seed: int = SEED
) -> Iterator[Floats]:
    """Yield batches of several sites' paths (site by lead by path) from quantiles (site by lead by level).

    `between` is the sites' correlation matrix in each band of leads.
    """
    sites = len(quantiles)
    table = quantiles.astype(np.float32) @ level_weights(ndtr(TABLE_SCORES)).astype(np.float32)
    middles = (np.arange(sites * HORIZON_H, dtype=np.int32) * len(TABLE_SCORES)).reshape(sites, -1, 1)
    reach = len(TABLE_SCORES) // 2
    middles += reach
    roots, factor = [_square_root(matrix) for matrix in between], in_time.factor()
    random, pairs = np.random.default_rng(seed), max(1, VALUES_AT_ONCE // (sites * HORIZON_H))
    for done in range(0, count // 2, pairs):
        shape = (sites, HORIZON_H, min(pairs, count // 2 - done))
        scores = factor @ random.standard_normal(shape, np.float32)
        for (first_h, last_h), root in zip(LEAD_BANDS_H, roots, strict=True):
            scores[:, first_h - 1 : last_h] = np.tensordot(root, scores[:, first_h - 1 : last_h], 1)
        scores /= float(TABLE_SCORES[1] - TABLE_SCORES[0])
        steps = np.rint(scores, out=scores).clip(-reach, reach).astype(np.int32)
        # Each draw also serves mirrored, which halves the cost and balances the sample.
        yield table.take(middles + steps)
        yield table.take(middles - steps)


def total_quantiles(
    quantiles: Floats, in_time: InTime, between: Sequence[Floats], most: int = PATHS
) -> Floats:
    """Quantiles (lead by level) of the sum over sites. A large fleet gets fewer paths, to bound the cost."""
    if len(quantiles) == 1:
        return np.asarray(quantiles[0])
    count = min(max(100_000 // len(quantiles), 400), most)
    totals = [batch.sum(axis=0, dtype=float) for batch in joint_paths(quantiles, in_time, between, count)]
    return np.asarray(np.quantile(np.sort(np.hstack(totals)), LEVELS, axis=1).T)


def _square_root(correlation: Floats) -> Floats:
    """The symmetric square root. It changes little from one band to the next, so paths do not jump."""
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True), np.float32)


@lru_cache(maxsize=4)
def _noise(count: int, seed: int) -> Floats:
    noise = np.random.default_rng(seed).standard_normal((HORIZON_H, count))
    if count > HORIZON_H:  # take out the correlation that the sample has by chance
        noise = np.linalg.solve(np.linalg.cholesky(noise @ noise.T / count), noise)
    return noise.astype(np.float32)


@lru_cache(maxsize=4)
def _ladder_weights(count: int) -> Floats:
    return level_weights((np.arange(count) + 0.5) / count)
